# Literals that name, type, order or group a column.
SELECT <<1..10|1.50|'a'|-2147483648|3000000000|NULL|true>>
SELECT <<'a1..10'>> AS x, id = <<1..10>>, -<<1..10>> FROM t WHERE id = <<1..10>>
SELECT * FROM (SELECT id + <<1..10>> FROM t WHERE id = <<1..10>>) x
SELECT id + <<1..10>> FROM t WHERE id < 4 GROUP BY id + <<1..10>> ORDER BY 1
SELECT id > <<1..10>>, count(*) FROM t GROUP BY id > <<1..10>> ORDER BY 1
SELECT count(*) FROM t GROUP BY id > <<1..10>> HAVING id > <<1..10>>
SELECT count(*) FROM t GROUP BY id IN (<<1..10>>, 11) HAVING id IN (<<1..10>>, 11)
SELECT DISTINCT id > <<1..10>> FROM t ORDER BY id > <<1..10>>
SELECT DISTINCT ON (id > <<1..10>>) id FROM t ORDER BY id > <<1..10>>, id
SELECT (SELECT count(*) FROM u WHERE u.t_id = t.id AND u.id > <<1..10>>) FROM t
  GROUP BY (SELECT count(*) FROM u WHERE u.t_id = t.id AND u.id > <<1..10>>) ORDER BY 1
SELECT DISTINCT (SELECT count(*) FROM u WHERE u.t_id = t.id AND u.id > <<1..10>>) FROM t
  ORDER BY (SELECT count(*) FROM u WHERE u.t_id = t.id AND u.id > <<1..10>>)
SELECT DISTINCT count(*) FILTER (WHERE id > <<1..10>>) FROM t GROUP BY b ORDER BY count(*) FILTER (WHERE id > <<1..10>>)
@fails SELECT id, -id, s, i2, i4, i8, n, r, d, v FROM t WHERE id < 12 ORDER BY <<1..11|'a'>>
SELECT b, count(*) FROM t WHERE id > <<1..10>> GROUP BY 1 HAVING count(*) > <<0..2>> ORDER BY 2 DESC, 1
SELECT CASE WHEN id = <<1..10>> THEN <<'a1..10'>> ELSE 'b' END, coalesce(i2, <<1..10|1.5>>) FROM t WHERE id IN (1, 15) ORDER BY id
SELECT s::varchar(<<1..10>>), n::numeric(<<5..14>>, 1) FROM t WHERE id = 10
SELECT sum(id) OVER (ORDER BY id ROWS BETWEEN <<1..10>> PRECEDING AND 1 FOLLOWING) FROM t WHERE id < 6 ORDER BY id
VALUES (<<1..10|1.5|3000000000>>, <<'a1..10'>>), (2, NULL)
SELECT * FROM (VALUES (<<1..10>>, <<'a1..10'>>), (2.50, 'b')) x (n, s) ORDER BY 1
SELECT t.id FROM t JOIN (VALUES (<<'v1..10'>>)) x (s) ON t.s = x.s
SELECT id FROM t WHERE id = <<1..10>> UNION SELECT <<'11..20'>> ORDER BY 1
SELECT id FROM t WHERE i4 = (SELECT <<1..10>>)
SELECT id FROM t TABLESAMPLE BERNOULLI (<<51..60>>) REPEATABLE (1) WHERE id > <<1..10>> ORDER BY id
SELECT * FROM generate_series(1, <<1..10>>) g WHERE g > 3
# Joins, subqueries and CTEs.
SELECT t.id, u.s FROM t JOIN u ON u.t_id = t.id AND u.id > <<1..10>> WHERE t.s <> <<'v1..10'>> ORDER BY u.id LIMIT 3
SELECT t.id, u.id FROM t LEFT JOIN u ON u.t_id = t.id AND u.s = <<'u1..10'>> WHERE t.id < 4 ORDER BY 1, 2
SELECT count(*) FROM t FULL JOIN u ON <<1..10>> = 1
SELECT count(*) FROM t FULL JOIN u ON t.id = u.t_id OR <<1..10>> = 0
SELECT id FROM t WHERE EXISTS (SELECT 1 FROM u WHERE u.t_id = t.id AND u.s = <<'u1..10'>>) ORDER BY id
SELECT x.id FROM t, LATERAL (SELECT id FROM u WHERE t_id = t.id ORDER BY id LIMIT <<1..10>>) x WHERE t.id = 2 ORDER BY 1
WITH x AS (SELECT * FROM u WHERE id > <<1..10>>) SELECT count(*) FROM x WHERE s <> <<'u1..10'>>
WITH RECURSIVE x (n) AS (VALUES (<<1..10>>) UNION ALL SELECT n + 1 FROM x WHERE n < <<3..12>>) SELECT * FROM x
(SELECT id FROM t WHERE id > <<1..10>> ORDER BY 1 LIMIT 2) EXCEPT (SELECT t_id FROM u WHERE id = <<1..10>>) ORDER BY 1
SELECT * FROM t WHERE id = <<1..16>> FOR UPDATE
@first SELECT id FROM t WHERE id > <<1..10>> ORDER BY id
@exec SELECT id FROM t WHERE id > <<1..10>>
# Comments, names and scripts.
SELECT /* 1 /* 'nested */ $1 */ id FROM t WHERE id = /* 2 */ <<1..10>> -- '3
SELECT id FROM t WHERE id = <<1..10>> /* trace='<<1..10>>' */
SELECT id FROM t WHERE id =--1
  <<1..10>>;
SELECT id AS "a = <<1..10>>", id AS "'", id AS a$1, id AS U&"\0061", 1 AS "where", 2 limit1 FROM t t1 WHERE t1."id" = <<1..10>>
SELECT x.limit, x.values FROM (SELECT id AS limit, id AS values, id AS where FROM t) x WHERE x.where = <<1..10>>
sElEcT	id	FrOm t wHeRe(id)=(<<1..10>>)
@fails SELECT id FROM t WHERE id = <<1..10>>; SELECT 2
@exec UPDATE u SET s = 'first' WHERE id = <<1..10>>; UPDATE u SET s = 'second' WHERE id > <<11..20>>
@fails SELECT id FROM t WHERE id = <<1..10>> <<AND|/* open|AND s = 'open|AND "open|AND s = $q$open|)>>
@fails SELECT nothing FROM t WHERE id = <<1..10>>
@query <<|;|-- nothing|/* nothing */>>
SELECT * FROM u ORDER BY id
