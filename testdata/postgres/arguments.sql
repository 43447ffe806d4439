SELECT id FROM t WHERE id > $1 AND i4 < <<1..12>> ORDER BY id @args <<0..3>>
SELECT id FROM t WHERE s <> <<'v1..10'>> AND id BETWEEN $2 AND $1 AND i4 <> $2 ORDER BY id LIMIT <<1..10>> @args 9, <<1..3>>
SELECT id FROM t WHERE id IN ($1, <<1..10>>, $2, 3) ORDER BY id @args 11, 12
SELECT id FROM t WHERE id IN ([[10 x $#]]) AND i4 > <<1..10>> ORDER BY id @args [[10 x #]]
SELECT id FROM t WHERE s <> '$2' /* $3 */ AND id = $1 AND i4 > <<1..10>> @args 7
SELECT id FROM t WHERE id = $01 AND i4 > <<1..10>> @args 7
SELECT id FROM t WHERE id = $1 AND i4 > <<1..10>> @args id=7
SELECT $1::text, $2::int + <<1..10>> FROM t WHERE id = <<1..10>> @args "a", 1
SELECT id FROM t WHERE tz > $1 AND bin <> $2 AND b = $3 AND d < $4 AND id > <<1..10>> ORDER BY id @args time:2024-01-03T10:00:00+05:00, bytes:7634, true, 1.05
SELECT id FROM t WHERE id > $1 AND id IN ($2, $3, $4) AND s <> $5 AND i4 > <<1..12>> ORDER BY id LIMIT $6 @args 1, 2, <<3..14>>, 4, "v4", 2
SELECT id, t.id NOT IN ($1,$2,$3,$4,$5), s IN ($6, $7, $8) FROM t ORDER BY id @args 1, 2, 3, 4, <<5..14|null>>, "v1", "v2", <<"v3..12"|null>>
SELECT id FROM t WHERE id IN ($1, $2, $3) AND i4 <> $3 ORDER BY id @args 1, 2, <<3..14>>
@fails SELECT id FROM t WHERE i2 IN ($1, $2, $3) AND id > $4 ORDER BY id @args 1, 2, <<1..10|70000|"x"|3|3>>, <<1..12|"y"|1.5>>
# The driver, not the wrapper, decides what an argument may be.
@fails SELECT id FROM t WHERE i2 = $1 AND id > <<1..17>> @args <<1..10|70000|"5"|"x"|1.5|null|true|uint:18446744073709551615>>
@fails SELECT id FROM t WHERE s = $1 AND id > <<1..14>> @args <<"v1..10"|1|bytes:7631|"a\x00b"|"\xff">>
@fails SELECT id FROM t WHERE id = $1 AND i4 > <<1..12>>
@fails SELECT id FROM t WHERE id = <<1..12>> @args 1
@fails SELECT id FROM t WHERE id = $1 AND i4 > <<1..12>> @args 1, 2
@fails SELECT id FROM t WHERE id = $2 AND i4 > <<1..12>> @args 1
@fails SELECT id FROM t WHERE id = $2 AND i4 > <<1..12>> @args 1, 2
@fails SELECT id FROM t WHERE id = $0 AND i4 > <<1..12>>
@fails SELECT id FROM t WHERE id = ? AND i4 > <<1..12>> @args 1
@fails UPDATE u SET s = $1 WHERE id = <<1..12>>
@prepared SELECT id, s FROM t WHERE id > $1 AND i4 < <<1..12>> ORDER BY id @args 2
@prepared SELECT id, s FROM t WHERE id = <<1..12>>
@fails @prepared SELECT id FROM t WHERE id = $1 AND i4 > <<1..12>> @args 1, 2
@fails @prepared SELECT id FROM nowhere WHERE id = <<1..12>>
@fails @prepared SELECT id FROM t WHERE id = <<'1..10'|'x'>>
@prepared UPDATE u SET s = $1 WHERE id = <<1..12>> @args <<"p1..10"|null|"">>
INSERT INTO u VALUES (<<101..112>>, $1, <<'i1..12'>>) RETURNING * @args <<1..11|null>>
CREATE TABLE w (id serial, v varchar(3), days interval day, bin bytea)
@fails INSERT INTO w (v, days, bin) VALUES ($1, $2, $3) RETURNING * @args <<"v1..10"|"too long"|"v">>, <<"1..12">>, <<bytes:|null|bytes:00>>
SELECT * FROM u ORDER BY id
