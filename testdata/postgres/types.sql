# Values stored through something other than a plain column.
CREATE DOMAIN days AS interval day
CREATE TYPE pair AS (span interval day, v varchar(2))
CREATE TABLE w (id int GENERATED ALWAYS AS IDENTITY, d days, spans interval day[], two pair, cash money, o oid, r real, i int, big bigint,
  ch "char", name name, ip inet, uid uuid, range int4range, words tsvector, at timetz(0), whole numeric(3), vb varbit(3))
INSERT INTO w (d) VALUES (<<'1..12'>>)
INSERT INTO w (spans) VALUES (<<'{1..12}'>>)
UPDATE w SET spans[1] = <<'1..12'>> WHERE id = <<1..12>>
UPDATE w SET two.span = <<'1..12'>> WHERE id = <<1..12>>
@fails INSERT INTO w (two.v) VALUES (<<'1..10'|'long'|'a'>>)
@fails INSERT INTO w (two) VALUES (<<'(1..10,a)'|'(1,long)'|'(1,a)'>>)
@fails INSERT INTO w (cash) VALUES (<<1..10.555|1e30|'$1.50'|2.5>>)
@fails INSERT INTO w (o) VALUES (<<3000000001..3000000010|5000000000|-1|3000000011>>)
@fails INSERT INTO w (r) VALUES (<<1..10.1|1e39|1e-50|16777217|0.1>>)
@fails INSERT INTO w (i, big) VALUES (<<1..10.5|2147483647.5|1.5|1.5>>, <<1..11.5|1e19|1.5>>)
@fails INSERT INTO w (i) VALUES (<<3000000001..3000000010|1>>)
@fails INSERT INTO w (whole) VALUES (<<'1..10'|'999.5'|'NaN'|'1e2'|' 1 '|'Infinity'|'1'>>)
@fails INSERT INTO w (ch, vb) VALUES (<<'a1..12'|'é'>>, <<'1'|'10'|'101'|'0'|'01'|'011'|'111'|'110'|'100'|'000'|'1111'|''|'x1'>>)
INSERT INTO w (name, at) VALUES (<<'n1..10'|'[[30 x #]]'>>, <<'10:00:01..11.5+05'>>)
@fails INSERT INTO w (ip, range, words) VALUES (<<'10.0.0.1..10'|'10.0.0.1/8'|'x'>>, <<'(1..12,20]'>>, <<'b a1..12'>>)
@fails INSERT INTO w (uid) VALUES (<<'{A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A10..20}'|'x'>>)
@fails INSERT INTO w (id) VALUES (<<1..12>>)
SELECT x::text FROM w x ORDER BY id
SELECT id FROM w WHERE d = <<'1..10 days'|'1'>> ORDER BY id
SELECT id FROM w WHERE name = <<'n1..10'|'[[31 x #]]'>> ORDER BY id
SELECT id FROM w WHERE range @> <<1..12>> ORDER BY id
@fails SELECT id FROM w WHERE two = <<'(1..10,a)'>> ORDER BY id
# A view and a rule stand between the statement and the column.
CREATE TABLE base (id serial, v varchar(3), span interval day)
CREATE VIEW through (n, text, period) AS SELECT id, v, span FROM base
@fails INSERT INTO through (period, text) VALUES (<<'1..12'>>, <<'v1..10'|'too long'|'v'>>)
CREATE TABLE ruled (v text)
CREATE RULE copy AS ON INSERT TO ruled DO ALSO INSERT INTO base (v) VALUES (new.v)
@fails INSERT INTO ruled VALUES (<<'r1..10'|'too long'|'r'>>)
CREATE TABLE dropped (gone int, span interval day, v varchar(3))
ALTER TABLE dropped DROP gone
@fails INSERT INTO dropped VALUES (<<'1..12'>>, <<'v1..10'|'too long'|'v'>>) RETURNING *
SELECT * FROM base ORDER BY id
# The statement reads its own text.
SELECT current_query() FROM t WHERE id = <<1..12>>
