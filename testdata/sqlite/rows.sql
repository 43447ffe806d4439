# Lists of rows. A value has no affinity of its own, and takes its column's collation.
SELECT id FROM t WHERE (id, s) IN ([[<<1..10|3|5|17|33>> x (#, 'v#')]]) ORDER BY id
SELECT id FROM t WHERE (id, i) IN ([[1000 x (#, #)]]) ORDER BY id
SELECT id FROM t WHERE (i, s) NOT IN ((<<1..10>>, <<'v1..10'>>), (2, NULL), (<<3..12>>, 'no')) ORDER BY id
SELECT id FROM t WHERE (i, s) IN ((<<'1..10'>>, <<'v1..10'>>), (<<0..9|0>>, 1), (0.0, <<1.0..9|1.5>>)) ORDER BY id
SELECT id FROM t WHERE (s, i) IN ((<<1.0..9|1.5>>, 0), (1, '0'), (<<'v1..10'>>, <<1..10.0>>)) ORDER BY id
SELECT id FROM t WHERE (x, ci) IN ((<<1..10>>, <<'v1..10'>>), (<<'1..10'>>, 'v2'), (<<1..10.0>>, 'V3')) ORDER BY id
SELECT id FROM t WHERE (r, bin) IN ((<<0.1..9|0.1>>, x'7631'), (0.2, <<x'7630..7639'>>), (1, x'')) ORDER BY id
SELECT id FROM t WHERE (id, s) IN ((<<1..10>>, <<'v1..10'>>)) ORDER BY id
SELECT id FROM t WHERE (id, s) IN ((?, 'v1'), (<<1..10>>, ?), (<<3..12>>, 'v3')) AND id > ? ORDER BY id @args 1, "v2", 0
SELECT id FROM t WHERE (id, s) IN ((1, 'v1'), (2, 'v2'), (<<3..12>>, 'v3')) AND id > ? ORDER BY id @args 1
@fails SELECT id FROM t WHERE (id, s) IN ((1, 'v1'), (2, 'v2'), (<<1..10>>, 'v3', 4))
SELECT id FROM t WHERE x IN (<<1..10>>, '2', <<3..12.0>>) ORDER BY id
DELETE FROM u WHERE (id, t_id) IN ((<<1..20>>, <<2..21>>), (0, 0), (18, <<1..20>>)) RETURNING id
@outside DROP TABLE u
@outside CREATE TABLE u (id TEXT, t_id TEXT)
INSERT INTO u (id, t_id) VALUES ('1', '2'), ('01', '2')
DELETE FROM u WHERE (id, t_id) IN ((1, 2), (0, 0), (18, 1)) RETURNING id
