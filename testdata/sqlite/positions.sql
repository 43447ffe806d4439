# A column is named after its text, literals and all.
SELECT <<1..10|1.50|'a'|x''|-9223372036854775808|NULL>>
SELECT id = <<1..10>>, id IN (<<1..10>>, 2, 3) FROM t WHERE id = <<1..10>>
SELECT * FROM (SELECT id + <<1..10>> FROM t WHERE id = <<1..10>>)
SELECT (SELECT count(*) FROM u WHERE id > <<1..10>>), EXISTS (SELECT 1 FROM u WHERE s = <<'u1..10'>> LIMIT 1)
WITH x AS (SELECT (SELECT s FROM u WHERE id = <<1..10>>)) SELECT * FROM x
SELECT count(*) FILTER (WHERE id > <<1..10>>), CASE WHEN 1 = <<1..10>> THEN 'a' END FROM t
SELECT id <<'alias1..10'>> FROM t <<'table1..10'>> WHERE id = <<1..10>>
SELECT id FROM t WHERE <<'t'|'t'>>.id = <<1..10>> AND i = 't'.'i'
VALUES (<<1..10>>, <<'a1..10'>>), (2.5, NULL)
SELECT * FROM (VALUES (<<1..10>>, <<'a1..10'>>))
@fails SELECT id, -id, s, i, r, n, ci, bin, x, at FROM t WHERE id < 5 ORDER BY <<1..11|'a'>>
SELECT t_id, count(*) FROM u WHERE id > <<1..10>> GROUP BY 1 HAVING count(*) > <<0..2>> ORDER BY 2 DESC, 1
SELECT id > <<1..10>> AS big, count(*) FROM t GROUP BY id > <<1..10>> HAVING id > <<1..10>>
SELECT id + <<1..10>> FROM t WHERE id < 3 UNION SELECT 0 ORDER BY id + <<1..10>>
SELECT sum(id) OVER (ORDER BY id ROWS BETWEEN <<1..10>> PRECEDING AND 1 FOLLOWING) AS total FROM t WHERE id < 6
SELECT id FROM t WHERE likelihood(i = <<1..10>>, <<0.1..9|0.5>>)
SELECT id FROM t WHERE CAST(i AS VARCHAR(<<1..10>>)) = <<1..10>>
SELECT value FROM json_each(<<'[1..10, 2]'>>) WHERE value > <<1..10>> - 1
# An index that only the literal can choose. Without ORDER BY, the order shows the plan.
CREATE INDEX t_first ON t (substr(s, 1, 1), id DESC)
CREATE INDEX t_doc ON t (doc->>'a')
CREATE INDEX t_late ON t (r) WHERE i > 0
CREATE INDEX u_one ON u (t_id) WHERE s = 'u1'
SELECT id FROM t INDEXED BY t_first WHERE substr(s, 1, 1) = <<'a1..10'|'v'>>
SELECT id FROM t WHERE substr(s, 1, 1) = <<'a1..10'|'v'>>
SELECT id FROM t INDEXED BY t_doc WHERE doc->>'a' = <<1..10>>
SELECT id FROM t INDEXED BY t_late WHERE i > 0 AND r > <<0.1..9|1.0>>
@fails SELECT id FROM u INDEXED BY u_one WHERE s = <<'u2..11'|'u1'>> AND t_id > 0
# Joins, subqueries and CTEs.
SELECT t.id, u.s FROM t JOIN u ON u.t_id = t.id AND u.id > <<1..10>> WHERE t.s <> <<'v1..10'>> ORDER BY u.id LIMIT 3
SELECT t.id, u.id FROM t LEFT JOIN u ON u.t_id = t.id AND u.s = <<'u1..10'>> WHERE t.id < 4 ORDER BY 1, 2
SELECT id FROM t WHERE EXISTS (SELECT 1 FROM u WHERE u.t_id = t.id AND u.s = <<'u1..10'>>) ORDER BY id
WITH RECURSIVE x (n) AS (VALUES (<<1..10>>) UNION ALL SELECT n + 1 FROM x WHERE n < <<3..12>>) SELECT * FROM x
CREATE VIRTUAL TABLE words USING fts5 (s)
INSERT INTO words VALUES (<<'word1..10 common'>>)
@fails SELECT rowid FROM words WHERE words MATCH <<'word1..10'|'common'|'"'>> ORDER BY rowid
SELECT rowid FROM words WHERE words = <<'word1..10'>>
# Cursors.
@nested SELECT id FROM u WHERE id > <<8..18>> ORDER BY id
@nested @prepared SELECT id FROM u WHERE id > ? ORDER BY id @args <<14..16>>
@first SELECT * FROM t WHERE id > <<1..10>> ORDER BY id
@exec SELECT id FROM t WHERE id > <<1..10>>
DROP TABLE words
# Comments, names and scripts.
SELECT /* 1 /* 'not nested ? */ id FROM t WHERE id = /* 2 */ <<1..10>> -- '3
SELECT id FROM t WHERE id = <<1..10>> /* left open = 1
SELECT id /* in the name <<1..10>> */ + 1 FROM t WHERE id =--1
  <<1..10>>;
SELECT id AS "a = <<1..10>>", id AS [b = '1], id AS `c = ?`, id AS a$1 FROM t t1 WHERE t1.[id] = <<1..10>>
sElEcT	id	FrOm t wHeRe(id)=(<<1..10>>)
SELECT id FROM t WHERE id = <<1..10>>; SELECT s FROM t WHERE id = <<2..11>>
UPDATE u SET s = 'first' WHERE id = <<1..10>>; UPDATE u SET s = 'second' WHERE id > <<11..20>>
@fails SELECT nothing_here FROM t WHERE id = <<1..10>>
@fails SELECT id FROM t WHERE id = <<1..10>> <<AND|AND "open|AND [open|)|5>>
@fails SELECT id FROM t WHERE id <<1..10>>
@exec <<|;|-- nothing|/* nothing */>>
SELECT * FROM u ORDER BY id
