SELECT id FROM t WHERE i < <<1..12>> AND id > ? AND s <> <<'v1..12'>> AND id <> ? ORDER BY id @args <<0..3>>, 5
SELECT id FROM t WHERE s <> <<'v1..10'>> AND id BETWEEN ?2 AND ?1 AND i <> ?2 ORDER BY id LIMIT <<1..10>> @args 9, <<1..3>>
SELECT id FROM t WHERE s <> <<'v1..10'>> AND id BETWEEN $2 AND $1 ORDER BY id @args 9, 2
SELECT id FROM t WHERE s <> <<'v1..10'>> AND id > :low AND i < @high AND id <> $skip AND i > :low ORDER BY id @args high=9, skip=4, low=2
SELECT id FROM t WHERE i <> <<1..10>> AND id > ?2 AND id < ? AND i <> ?1 ORDER BY id @args 5, 2, 9
SELECT id FROM t WHERE i <> <<1..10>> AND id > :low AND id < ? ORDER BY id @args low=2, 9
SELECT id FROM t WHERE i <> <<1..10>> AND id = ?3 @args 1, 2, 3
SELECT id FROM t WHERE id IN (?, <<1..10>>, ?, 3) ORDER BY id @args 11, 12
SELECT ?, ? + 1 FROM t WHERE s <> '?' /* :a */ AND id = <<1..10>> @args "a", 1
SELECT ? FROM t WHERE id = <<1..17>> @args <<1..10|1.5|null|true|bytes:|bytes:00|"a\x00b"|time:2024-01-03T10:00:00+05:00>>
# Too few and too many arguments must not meet the lifted values.
SELECT id FROM t WHERE id = <<1..12>> @args 1
SELECT id FROM t WHERE id = ? AND i > <<1..12>> @args 9, 2
SELECT id FROM t WHERE id = :id AND i > <<1..12>> @args id=9, other=2
@fails SELECT id FROM t WHERE i > <<1..12>> AND id = ?
@fails SELECT id FROM t WHERE i > <<1..12>> AND id = ?2 @args 1
@fails SELECT id FROM t WHERE i > <<1..12>> AND id = $2 @args 1
@fails SELECT id FROM t WHERE i > <<1..12>> AND id = :id @args 1
@fails SELECT id FROM t WHERE i > <<1..12>> AND id = ?0 @args 1
@fails SELECT id FROM t WHERE i > <<1..12>> AND id = ? @args uint:18446744073709551615
@prepared SELECT id, s FROM t WHERE i < <<1..12>> AND id > ? ORDER BY id @args 2
@prepared SELECT id, s FROM t WHERE id = <<1..12>>
@fails @prepared SELECT id FROM nowhere WHERE id = <<1..12>>
@prepared UPDATE u SET s = ? WHERE id = <<1..12>> @args <<"p1..10"|null|"">>
INSERT INTO u VALUES (<<101..112>>, :t, <<'i1..12'>>) @args t=<<1..12>>
UPDATE u SET s = ? WHERE id = <<1..10>>; UPDATE u SET t_id = ? WHERE id = <<2..11>> @args 7, 8
SELECT * FROM u ORDER BY id
