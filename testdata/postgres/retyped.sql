# Lifted arrays, rows and batches must follow a column's type when it is changed from outside.
CREATE TABLE m (id int, v int, a int[], at timestamp)
INSERT INTO m VALUES (<<1..20>>, <<'01..20'>>, <<'{01..20}'>>, <<NULL|'2024-01-01 10:00+05'>>), (NULL, <<NULL|'07'>>, NULL, <<'2024-01-01..20 10:00+05'>>)
SELECT id FROM m WHERE v = ANY(<<'{001..012}'>>) ORDER BY id
SELECT id FROM m WHERE a @> <<'{001..012}'>> ORDER BY id
SELECT id FROM m WHERE a && <<'{001..012}'>>::int[] ORDER BY id
SELECT id FROM m WHERE (id, v) IN ((1, '001'), (2, '002'), (<<1..12>>, <<'001..012'>>)) ORDER BY id
SELECT id FROM m WHERE (id, v) IN ((1, 1), (2, 2), (<<1..12>>, <<1..12>>)) ORDER BY id
@outside ALTER TABLE m ALTER v TYPE text, ALTER a TYPE text[], ALTER at TYPE timestamptz
@begin
INSERT INTO m VALUES (21, '007', '{007}', NULL), (NULL, NULL, NULL, '2024-01-01 10:00+05')
SELECT id FROM m WHERE v = ANY(<<'{007}'|'{abc,1}'>>) ORDER BY id
SELECT id FROM m WHERE a @> <<'{007}'|'{abc}'>> ORDER BY id
@commit
SELECT id FROM m WHERE (id, v) IN ((1, '001'), (2, '002'), (21, <<'007'|'abc'>>)) ORDER BY id
@fails SELECT id FROM m WHERE a && '{007}'::int[] ORDER BY id
@fails SELECT id FROM m WHERE (id, v) IN ((1, 1), (2, 2), (7, 7)) ORDER BY id
SELECT * FROM m ORDER BY id, v, at
# A NULL that stands among numbers is sent as a number, which the new type may not take.
CREATE TABLE n (id int, v int)
INSERT INTO n VALUES (<<1..20>>, <<NULL|1>>), (<<1..20>>, <<1..20>>)
@outside ALTER TABLE n ALTER v TYPE date USING NULL
@fails INSERT INTO n VALUES (1, NULL), (2, 3)
INSERT INTO n VALUES (<<1..20>>, NULL), (2, <<NULL|'2024-01-01'>>) RETURNING *
# A label is looked up on each call.
SELECT id FROM t WHERE m = ANY(<<'{m1..12}'>>) ORDER BY id
@outside ALTER TYPE mood RENAME VALUE 'm12' TO 'last'
@fails SELECT id FROM t WHERE m = ANY(<<'{m12}'|'{last}'>>) ORDER BY id
