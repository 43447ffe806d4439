# A string stays untyped, so the column decides how it is read.
SELECT id FROM t WHERE c = <<'v1..10'|'ab  '|'ab'|'ab      '>> ORDER BY id
SELECT id FROM t WHERE v = <<'v1..10'|'v1 '|'much too long'>> ORDER BY id
@fails SELECT id FROM t WHERE i4 = <<'1..10'|' 5 '|'+5'|'1.5'|''|'x'|'3000000000'>> ORDER BY id
@fails SELECT id FROM t WHERE b = <<'t'|'f'|'yes'|'no'|'on'|'off'|'1'|'0'|'TRUE'|' f '|'maybe'>> ORDER BY id
@fails SELECT id FROM t WHERE bin = <<'v1..10'|'\x7631'|'\166\061'|''|'\xzz'>> ORDER BY id
@fails SELECT id FROM t WHERE day = <<'2024-01-01..10'|'January 5, 2024'|'1/2/2024'|'infinity'|'epoch'|'2024-02-30'>> ORDER BY id
SELECT id FROM t WHERE ts = <<'2024-01-01..10'|'2024-01-02 00:00+05'>> ORDER BY id
SELECT id FROM t WHERE tz = <<'2024-01-01..10'|'2024-01-02 05:00+05'|'2024-01-01 19:00 America/New_York'>> ORDER BY id
SELECT id FROM t WHERE iv = <<'1..10 days'|'24:00'|'P2D'|'1'>> ORDER BY id
@fails SELECT id FROM t WHERE m = <<'m1..10'|'M1'|''>> ORDER BY id
@fails SELECT id FROM t WHERE a = <<'{1..10,3}'|'{ 1 , 2 }'|'{1'>> ORDER BY id
SELECT id FROM t WHERE i4 = ANY (<<'{1..10,3}'|'{}'|'{NULL}'>>) ORDER BY id
@fails SELECT id FROM t WHERE j @> <<'[1..10]'|'"x"'|'[{"k": 2}]'|'{'>> ORDER BY id
SELECT id FROM t WHERE r = <<'0.1..9'|'1'|'NaN'|'-Infinity'>> ORDER BY id
SELECT id FROM t WHERE n = <<'1..10.25'|'1.251'|'NaN'>> ORDER BY id
# Every way to write one.
SELECT id FROM t WHERE s = <<'v1..10'|''|'it''s'|'a\b'|'é😀'|'$1'|'?'|'--'|'/*'|';'|'"'|'\'|'NULL'>> ORDER BY id
@fails SELECT id FROM t WHERE s = <<E'v1..10'|E'it\'s'|e'a\\b'|E'\x761'|E'\1661'|E'\u00e9\U0001F600'|E'\v1'|E'\xff'|E'\0'>> ORDER BY id
SELECT id FROM t WHERE s = <<$$v1..10$$|$$it's$$|$q$a\b$q$|$q$ $$ $q$|$$$$|$é$v1$é$>> ORDER BY id
SELECT id FROM t WHERE s = <<U&'v1..10'|U&'\00e9\+01F600'|u&'!00761' UESCAPE '!'|N'v1'|n'v2 '>> ORDER BY id
SELECT id FROM t WHERE i4::bit(4) = <<B'0001'|b'0010'|X'3'|x'A'|'0100'>> ORDER BY id
SELECT id FROM t WHERE s = 'v'
  '<<1..10>>' ORDER BY id
SELECT id FROM t WHERE s = 'v' -- 'a comment'
  '<<1..10>>' ORDER BY id
@fails SELECT id FROM t WHERE s = 'v' '<<1..10>>'
@fails SELECT id FROM t WHERE s LIKE <<'v1..10%'|'v_'|'%'|'a\\b'|'v\'>> ORDER BY id
SELECT id FROM t WHERE s NOT ILIKE <<'V1..10%'|'!%'>> ESCAPE '!' ORDER BY id
@fails SELECT id FROM t WHERE s ~ <<'^v1..10$'|'('>> ORDER BY id
@fails SELECT id FROM t WHERE id < 0 AND s SIMILAR TO <<'v1..10%'|'('>> ESCAPE <<'!'|'ab'>>
SELECT id FROM t WHERE s > <<'v1..10'>> COLLATE "POSIX" ORDER BY id
# Where nothing gives a parameter a type, or the cast reads the literal itself.
SELECT id FROM t WHERE concat(<<'a1..10'>>, s) = 'a1v1' ORDER BY id
SELECT id FROM t WHERE <<'a1..10'>> IS NULL
SELECT id FROM t WHERE id = 1 AND <<'1..10'>> = <<'01..10'>>
SELECT id FROM t WHERE s = <<'v1..10'>> || '' ORDER BY id
SELECT id FROM t WHERE iv = <<'1..10'>>::interval day ORDER BY id
SELECT id FROM t WHERE iv = CAST(<<'1..10'>> AS interval day) ORDER BY id
SELECT id FROM t WHERE iv = interval <<'1..10'>> day ORDER BY id
SELECT id FROM t WHERE day = date <<'2024-01-01..10'>> ORDER BY id
SELECT id FROM t WHERE tz = timestamp with time zone <<'2024-01-01..10'>> ORDER BY id
SELECT id FROM t WHERE s = <<'v1..10xyz'>>::varchar(2) ORDER BY id
SELECT id FROM t WHERE ts = <<'2024-01-01..10'>> AT TIME ZONE 'UTC' ORDER BY id
SELECT id FROM t WHERE j-><<0..9>> = '1' ORDER BY id
SELECT id FROM t WHERE j->2->>'k' = <<'1..10'>> ORDER BY id
SELECT id FROM t WHERE j ? <<'k1..10'|'x'>> ORDER BY id
SELECT id FROM t WHERE a[<<0..9>>] = 2 OR a = ARRAY[<<1..10>>, 3] ORDER BY id
@fails SELECT relname FROM pg_class WHERE oid::regclass = <<'1..10'|'t'|'nowhere'>>
# The session decides how it is read.
SET standard_conforming_strings = off
@fails SELECT id FROM t WHERE s = <<'v1..10'|'a\\b'|'it\'s'|'\x761'|'\'>> ORDER BY id
SELECT id FROM t WHERE s <> 'a\' AND id = <<1..10>> --' AND id = 2
RESET standard_conforming_strings
SELECT id FROM t WHERE s <> 'a\' AND id = <<1..10>> --' AND id = 2
