SELECT id FROM t WHERE id IN ([[<<1..10|16|17|33|100|1000|1001>> x #]]) ORDER BY id
SELECT id FROM t WHERE s NOT IN ([[<<1..10|17|200>> x 'v#']]) ORDER BY id
SELECT id FROM t WHERE id IN (<<1..10>>, <<3..12>>, <<2..11>>) AND s IN (<<'v1..10'>>, 'v5', <<'v3..12'>>) ORDER BY id
SELECT id FROM t WHERE i4 NOT IN (<<1..10>>, <<2..11|NULL>>, 3) ORDER BY id
SELECT id FROM t WHERE i2 IN (<<1..10|70000|1.5|3000000000|-32768>>, 2, <<3..12|3.0|'4'>>) ORDER BY id
# One item is compared as it is; several are first given a common type.
SELECT id FROM t WHERE r IN (<<0.1..9|1.1|1.2>>) ORDER BY id
SELECT id FROM t WHERE r IN (<<0.1..9|1.1|1.2>>, <<0.1..9|1.1|1.2>>) ORDER BY id
SELECT id FROM t WHERE r IN ([[<<1..10>> x 0.#]]) ORDER BY id
SELECT id FROM t WHERE i4 IN (<<'1..10'|'1.0'>>, 2.5) ORDER BY id
SELECT id FROM t WHERE c IN (<<'v1..10 '>>, 'ab  ', 'too long') ORDER BY id
@fails SELECT id FROM t WHERE m IN (<<'m1..10'|'none'>>, 'm2', 'm3') ORDER BY id
@fails SELECT id FROM t WHERE s IN (<<1..10>>, 2, 3)
SELECT id FROM t WHERE day IN (<<'2024-01-01..10'>>, '2024-01-02', '2024-01-12') ORDER BY id
SELECT id FROM t WHERE a IN (<<'{1..10,3}'>>, '{4,5}', '{5,6}') ORDER BY id
SELECT id FROM t WHERE s IN (<<'v1..10'|'a,b'|'"'|'{'|'NULL'|'a\b'|''>>, 'it''s', 'v3') ORDER BY id
SELECT id FROM t WHERE <<1..10>> IN (i4, i2 + 1, 3) ORDER BY id
SELECT id FROM t WHERE id = 1 AND <<'1..10'>> IN ('01', 2, '3')
SELECT id FROM t WHERE id IN (<<1..10>>, <<1..10>> + 1, /* 7 */ -3, (4)) ORDER BY id
SELECT id FROM t WHERE (id, s) IN ((<<1..10>>, <<'v1..10'>>), (2, 'v2'), (3, 'no')) ORDER BY id
SELECT id FROM t WHERE id IN (VALUES (<<1..10>>), (2), (3)) ORDER BY id
SELECT id FROM t WHERE id IN (SELECT t_id FROM u WHERE id IN (<<1..10>>, 2, 3)) ORDER BY id
SELECT id FROM t WHERE position(<<'1..10'>> IN (s)) > 0 OR position(s IN (<<'v1..10'>>)) > 0 ORDER BY id
@fails SELECT id FROM t WHERE id IN (<<|1,|,1|1 2>>)
CREATE SEQUENCE counter
SELECT id FROM t WHERE id = 1 AND nextval('counter') % 5 IN (<<1..10>>, 2, 3)
SELECT last_value FROM counter
DELETE FROM u WHERE id IN ([[<<1..10>> x #]])
INSERT INTO u VALUES [[<<1..10|300>> x (<<10..20>>00#, 1, 'b#')]]
SELECT count(*), sum(id), max(s) FROM u
