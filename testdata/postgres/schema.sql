# A cached statement must not outlive the types that it was prepared with.
CREATE TABLE m (id int, v int, at timestamp)
INSERT INTO m VALUES (<<1..12>>, <<'01..12'>>, <<'2024-01-01..12 10:00+05'>>)
UPDATE m SET v = <<'001..012'>> WHERE id = <<1..12>>
UPDATE m SET at = $1 WHERE id = $2 @args "2024-01-01 10:00+05", <<1..12>>
SELECT id FROM m WHERE v = <<'001..012'>>
@outside ALTER TABLE m ALTER v TYPE text, ALTER at TYPE timestamptz
UPDATE m SET v = <<'007'|'abc'>> WHERE id = <<7|8>>
UPDATE m SET at = $1 WHERE id = $2 @args "2024-01-01 10:00+05", 1
INSERT INTO m VALUES (13, '013', '2024-01-13 10:00+05')
SELECT id FROM m WHERE v = <<'007'|'001'|'abc'>>
SELECT * FROM m WHERE id = <<1..13>>
# In a transaction, where an error would cost the earlier writes.
@outside ALTER TABLE m ADD extra int DEFAULT 1
@begin
UPDATE u SET s = 'kept' WHERE id = 1
SELECT * FROM m WHERE id = 2
@commit
@begin
UPDATE u SET s = 'kept' WHERE id = 2
@other ALTER TABLE m RENAME extra TO renamed
SELECT * FROM m WHERE id = 3
ALTER TABLE m DROP renamed
SELECT * FROM m WHERE id = <<4..6>>
@rollback
SELECT * FROM m WHERE id = 7
SELECT * FROM u WHERE id < 3 ORDER BY id
# Only the length, or only the width, changes.
CREATE TABLE narrow (id int, v varchar(3))
INSERT INTO narrow VALUES ($1, <<'v1..12'>>) RETURNING * @args <<1..12>>
SELECT v FROM narrow WHERE id = $1 @args <<1..3>>
@outside ALTER TABLE narrow ALTER v TYPE varchar(9)
SELECT v FROM narrow WHERE id = $1 @args 1
@outside ALTER TABLE narrow ALTER id TYPE bigint
INSERT INTO narrow VALUES ($1, 'longer') RETURNING * @args 3000000000
SELECT v FROM narrow WHERE id = $1 @args 3000000000
# The table is replaced, and its columns change places.
CREATE TABLE swapped (a int, b text)
INSERT INTO swapped VALUES (<<'01..12'>>, <<'01..12'>>)
@outside DROP TABLE swapped
@fails INSERT INTO swapped VALUES ('01', '01')
@outside CREATE TABLE swapped (b text, a int)
INSERT INTO swapped VALUES ('07', '07')
SELECT * FROM swapped
# The change hides in a function, a view, a savepoint or a script.
CREATE TABLE hidden (v int)
CREATE VIEW shown AS SELECT v FROM hidden
CREATE FUNCTION retype() RETURNS void LANGUAGE plpgsql AS 'BEGIN DROP VIEW shown; ALTER TABLE hidden ALTER v TYPE text; CREATE VIEW shown AS SELECT v FROM hidden; END'
INSERT INTO shown VALUES (<<'01..12'>>)
BEGIN
SAVEPOINT before
@exec SELECT retype()
INSERT INTO shown VALUES (<<'021..032'>>)
SELECT * FROM shown WHERE v = <<'021..032'>>
ROLLBACK TO before
INSERT INTO shown VALUES ('041')
SELECT * FROM shown WHERE v = '041'
COMMIT
@exec DROP VIEW shown; ALTER TABLE hidden ALTER v TYPE numeric; CREATE VIEW shown AS SELECT v FROM hidden
INSERT INTO shown VALUES ('1.50')
SELECT * FROM hidden ORDER BY v
# Functions and enums.
CREATE FUNCTION pick(int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT $1'
SELECT id FROM t WHERE pick(id) = <<'01..12'>>
@outside DROP FUNCTION pick; CREATE FUNCTION pick(int) RETURNS text LANGUAGE sql IMMUTABLE AS 'SELECT $1::text'
SELECT id FROM t WHERE pick(id) = <<'01'|'1'>>
SELECT id FROM t WHERE m = <<'m1..12'>>
@outside ALTER TYPE mood RENAME VALUE 'm1' TO 'first'
@fails SELECT id FROM t WHERE m = <<'m1'|'first'>>
SELECT id FROM t WHERE m = 'm2' AND id > 0
@outside ALTER TYPE mood RENAME VALUE 'm2' TO 'second'
@fails SELECT id FROM t WHERE m = 'm2' AND id > 0
