SELECT id FROM t WHERE id IN ([[<<1..10|16|17|33|100>> x #]]) ORDER BY id
@query @prepared SELECT count(*) FROM t WHERE id IN ([[<<1000|1001>> x #]])
SELECT id FROM t WHERE s NOT IN ([[<<0..10|17>> x 'v#']]) ORDER BY id
SELECT id FROM t WHERE i IN (<<1..10>>, <<3..12>>, <<2..11>>) AND s IN (<<'v1..10'>>, 'v5', <<'v3..12'>>) ORDER BY id
SELECT id FROM t WHERE i NOT IN (<<1..10>>, <<2..11|NULL>>, 3) ORDER BY id
SELECT id FROM t WHERE x IN (<<1..10|'2'|1.0|x'31'>>, '4', 5) ORDER BY id
SELECT id FROM t WHERE s IN (<<1..10|1.5>>) ORDER BY id
SELECT id FROM t WHERE s IN (<<1..10|1.5>>, 2, 3) ORDER BY id
SELECT id FROM t WHERE ci IN (<<'v1..10'>>, 'v2', 'v3') ORDER BY id
SELECT id FROM t WHERE <<'1..10'>> IN (i, x, 3) ORDER BY id
SELECT id FROM t WHERE id IN (<<1..10>>, <<1..10>> + 1, /* 7 */ -3, (4)) ORDER BY id
SELECT id FROM t WHERE (id, s) IN (VALUES (<<1..10>>, <<'v1..10'>>), (2, 'v2'), ('3', 'v3')) ORDER BY id
SELECT id FROM t WHERE s IN (VALUES (<<1..10>>), (1.5)) ORDER BY id
SELECT id FROM t WHERE id IN (SELECT t_id FROM u WHERE id IN (<<1..10>>, 2, 3)) ORDER BY id
@fails SELECT id FROM t WHERE id IN (<<1,|,1|1 2>>)
DELETE FROM u WHERE id IN ([[<<1..10>> x #]])
INSERT INTO u VALUES [[<<1..10|300>> x (<<10..20>>00#, 1, 'b#')]]
SELECT count(*), sum(id), max(s) FROM u
