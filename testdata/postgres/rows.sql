# Lists of rows, and other lists that the scan reads item by item.
SELECT id FROM t WHERE (id, s) IN ([[<<1..10|3|5|17|33>> x (#, 'v#')]]) ORDER BY id
SELECT id FROM t WHERE (id, i4) IN ([[1000 x (#, #)]]) ORDER BY id
SELECT id FROM t WHERE (i4, s) NOT IN ((<<1..10>>, <<'v1..10'>>), (2, 'v2'), (<<3..12>>, 'no')) ORDER BY id
SELECT id FROM t WHERE (i4, s) NOT IN ((<<1..10>>, NULL), (2, 'v2'), (NULL, <<'v1..10'>>)) ORDER BY id
# Each row is compared by itself, with no common type.
SELECT id FROM t WHERE (r, i2) IN ((<<0.1..9|0.5>>, <<1..9|5>>), (0.5, 70000), (<<1..10>>, 10.0)) ORDER BY id
SELECT id FROM t WHERE (c, day) IN ((<<'v1..10 '>>, <<'2024-01-01..10'>>), ('too long', '2024-01-01'::date), ('v2', '2024-01-02')) ORDER BY id
@fails SELECT id FROM t WHERE (id, m) IN ((1, 'm1'), (2, 'm2'), (<<1..10|'x'|3>>, <<'m1..10'|'m1'|'none'>>)) ORDER BY id
@fails SELECT id FROM t WHERE (id, s) IN ((1, 'v1'), (2, 'v2'), (<<1..10>>, <<1..10>>))
@fails SELECT id FROM t WHERE (id, s) IN ((1, 'v1'), (2, 'v2'), (<<1..10>>, 'v3', 4))
@fails SELECT id FROM t WHERE (id, s) IN ((1, 'v1'), (2, 'v2'), (<<1..10>>, 'v3'),)
SELECT id FROM t WHERE (id, s) IN (($1, 'v1'), (<<1..10>>, $2), (<<3..12>>, 'v3')) ORDER BY id @args 1, "v2"
SELECT id FROM t WHERE (id, lower(s)) IN ((<<1..10>>, 'v1'), (i4, 'v2'), /* last */ (<<3..12>>, <<'v3..12'>>)) ORDER BY id
SELECT id FROM t WHERE (id, s) IN ((1, 'v1'), (<<1..10>>, 'v2'), -- last
  (<<3..12>>, <<'v3..12'>>)) AND (i2, i4) IN ((3, 3), (4, 4), (<<3..12>>, <<3..12>>)) AND id > $1 ORDER BY id @args 0
SELECT id FROM u WHERE u IN ((<<1..10>>, <<2..11>>, <<'u1..10'>>::text), (2, 3, 'u2'::text), (0, 0, ''::text)) ORDER BY id
SELECT id FROM t WHERE day IN ([[<<1..9|3|5>> x '2024-01-0#'::date]]) ORDER BY id
# Padding must not give a lone constant the type of a list, nor call a function more often.
SELECT id FROM t WHERE r IN (i2, i4, <<0.1..9|1.1|1.2>>) ORDER BY id
CREATE SEQUENCE counter
SELECT id FROM t WHERE id = 1 AND (nextval('counter'), i4) IN ((-1, 1), (-2, 1), (<<-1..10>>, 1))
SELECT last_value FROM counter
DELETE FROM u WHERE (id, t_id) IN ((<<1..20>>, <<2..21>>), (0, 0), (24, <<1..20>>)) RETURNING id
