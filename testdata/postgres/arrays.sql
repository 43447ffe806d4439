# An array in a string, after ANY, SOME or ALL.
SELECT id FROM t WHERE id = ANY('{<<1..10,3||NULL,2| 4 , "5" |{1,2},{3,4}>>}') ORDER BY id
SELECT id FROM t WHERE i4 <> ALL (<<'{1..10,3}'|'{}'|'{NULL}'|'[2:3]={1,2}'>>) AND id < SOME(<<'{5..14}'>>) ORDER BY id
@fails SELECT id FROM t WHERE i2 = ANY(<<'{1..10}'|'{70000}'|'{1.5}'|'1'|''|'{1'>>) ORDER BY id
SELECT id FROM t WHERE i2 = ANY(<<'{1..10}'|'{70000,1}'>>::int[]) ORDER BY id
@fails SELECT id FROM t WHERE i8 = ANY(<<'{1..10}'|'{70000,1}'>>::smallint[]) ORDER BY id
SELECT id FROM t WHERE r = ANY(<<'{0.1..9}'|'{1.1}'|'{NaN}'>>) ORDER BY id
SELECT id FROM t WHERE n = ANY(<<'{1..10.25}'|'{1.251}'|'{2.500}'>>) ORDER BY id
SELECT id FROM t WHERE c = ANY(<<'{"v1..10 "}'|'{"ab  ","too long"}'>>) OR v = ANY(<<'{v3..12}'|'{"v1    x"}'>>) ORDER BY id
SELECT id FROM t WHERE c = ANY(<<'{"v1..10 "}'|'{ab}'>>::text[]) ORDER BY id
SELECT id FROM t WHERE s = ANY(<<'{v1..10}'|'{it''s,""}'|'{"a\\b"}'|E'{"a\\\\b"}'|$${é😀}$$>>) ORDER BY id
@fails SELECT id FROM t WHERE m = ANY(<<'{m1..10,m2}'|'{none}'>>) ORDER BY id
SELECT id FROM t WHERE day < ALL(<<'{2024-01-01..10}'|'{today}'|'{infinity}'>>) ORDER BY id
SELECT id FROM t WHERE lower(s) = ANY(<<'{v1..10}'>>) AND id > $1 ORDER BY id @args 0
@fails SELECT id FROM t WHERE a = ANY(<<'{1..10}'>>)
@fails SELECT id FROM t WHERE id = ANY(<<1..10>>)
SELECT id FROM t WHERE id = ANY(SELECT t_id FROM u WHERE id = ANY(<<'{1..10}'>>)) ORDER BY id
SELECT id FROM t WHERE a = <<'{1..10,3}'>>::int[] ORDER BY id
SELECT id = ANY(<<'{1..10}'>>) FROM t GROUP BY id = ANY(<<'{1..10}'>>) HAVING id = ANY(<<'{1..10}'>>)
UPDATE u SET s = 'any' WHERE id = ANY(<<'{1..20,24}'>>) RETURNING 1
# A stored array is converted while planning, before any serial number is spent.
CREATE TABLE small (id serial, a smallint[])
@fails INSERT INTO small (a) VALUES (<<'{1..20}'|'{70000}'|'{1}'>>::int[]) RETURNING id
# Containment and overlap.
SELECT id FROM t WHERE a @> <<'{1..10}'|'{}'|'{NULL}'|'{2,3}'>> ORDER BY id
SELECT id FROM t WHERE a <@ <<'{1..10,2,3}'>> OR NOT a && <<'{1..10,5}'>>::int[] ORDER BY id
SELECT id FROM t WHERE <<'{1..10,2,3}'>> @> a ORDER BY id
@fails SELECT id FROM t WHERE a @> <<'{1..10}'|'{x}'|'1'|'{3000000000}'>> ORDER BY id
@fails SELECT id FROM t WHERE a @> <<'{1..10}'>>::bigint[]
@fails SELECT id FROM t WHERE a @> <<1..10>>
@fails SELECT id FROM t WHERE s @> <<'v1..10'>>
@fails SELECT id FROM t WHERE <<'{1..10}'>> @> '{1}'
@fails SELECT id FROM t WHERE j @> <<'[1..10]'|'"x"'|'[{"k": 2.0}]'|'[]'|'{'|'"\u0000"'>> ORDER BY id
SELECT id FROM t WHERE j->2 @> <<'{"k": 1..10}'>>::jsonb ORDER BY id
SELECT id FROM t WHERE j ? <<'k1..10'|'x'>> AND j->2 ?| <<'{k1..10}'|'{k,l}'>> AND j ?& <<'{k1..10}'|'{x}'>> ORDER BY id
SELECT id FROM t WHERE a[1:1] @> <<'{1..10}'>> ORDER BY id
SELECT id FROM t WHERE a || 3 @> <<'{1..10,3}'>> ORDER BY id
SELECT id FROM t WHERE a @> <<'{1..10}'>> IS NOT TRUE ORDER BY id
CREATE TABLE spans (id int, r int4range, during tstzrange, net inet, tags varchar(2)[], moods mood[], area box)
INSERT INTO spans SELECT id, int4range(id, id + 3), tstzrange(tz, tz + '2 days'), ('10.0.' || id || '.0/24')::inet,
  ARRAY['t' || id % 10], ARRAY[m], box(point(0, 0), point(id, id)) FROM t WHERE id <= 12
@fails SELECT id FROM spans WHERE r @> <<'[1..10,11)'|'empty'|'5'|'[3,1)'>> ORDER BY id
@fails SELECT id FROM spans WHERE r @> <<1..10|-1|3000000000|1.5>> ORDER BY id
SELECT id FROM spans WHERE <<1..10>> <@ r ORDER BY id
SELECT id FROM spans WHERE during && <<'[2024-01-01..10,2024-01-11)'|'[today,)'>> ORDER BY id
SELECT id FROM spans WHERE during @> <<'2024-01-01..10 10:00'>>::timestamptz ORDER BY id
SET TimeZone = 'Asia/Tokyo'
SELECT id FROM spans WHERE during @> <<'2024-01-01..10 03:00'>>::timestamptz ORDER BY id
SELECT id FROM spans WHERE net >> <<'10.0.1..10.7'>> OR net >>= <<'10.0.3..12.0/24'>> ORDER BY id
SELECT id FROM spans WHERE <<'10.0.1..10.7'>> << net ORDER BY id
SELECT id FROM spans WHERE <<'10.0.1..10.0/24'>> <<= net ORDER BY id
SELECT id FROM spans WHERE tags && <<'{t0..9}'|'{t1x}'>> ORDER BY id
@fails SELECT id FROM spans WHERE moods @> <<'{m1..10}'|'{none}'>> ORDER BY id
SELECT id FROM spans WHERE area @> <<'(1,1),(1..10,2)'>> ORDER BY id
