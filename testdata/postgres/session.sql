# One text, several tables.
CREATE SCHEMA a CREATE TABLE item (id int, v int)
CREATE SCHEMA b CREATE TABLE item (id int, v text, extra int)
SET search_path = a, public
INSERT INTO item VALUES (<<1..12>>, <<'01..12'>>)
SELECT * FROM item WHERE id = <<1..12>>
SET search_path = b, public
INSERT INTO item VALUES (1, '01')
SELECT * FROM item WHERE id = 1
@begin
SET LOCAL search_path = a
SELECT * FROM item WHERE id = 1
@commit
SELECT * FROM item WHERE id = 1
@exec SELECT set_config('search_path', 'a, public', false)
SELECT * FROM item WHERE id = 1
@other SET search_path = b
@other SELECT * FROM item WHERE id = 1
CREATE TEMP TABLE item (id int, v numeric)
INSERT INTO item VALUES (1, '01.0')
SELECT * FROM item WHERE id = 1
DISCARD TEMP
SELECT * FROM item WHERE id = 1
RESET search_path
# An inline date is read anew each time, under the settings of the moment.
SELECT id FROM t WHERE tz = <<'2024-01-01..12'>>
SELECT count(*) FROM t WHERE tz > '2024-01-05' AND id > <<1..3>>
SELECT count(*), timestamptz '2024-01-05', date '01/02/2024' FROM t WHERE day < '01/02/2024'
SET TimeZone = 'Asia/Tokyo'
SELECT id FROM t WHERE tz = <<'2024-01-02'|'2024-01-02 09:00'>>
SELECT count(*) FROM t WHERE tz > '2024-01-05' AND id > <<1..3>>
@exec SELECT set_config('DateStyle', 'ISO, DMY', false)
SELECT count(*), timestamptz '2024-01-05', date '01/02/2024' FROM t WHERE day < '01/02/2024'
SELECT interval '-1 2:03:04', iv, a FROM t WHERE id = 1
SET IntervalStyle = sql_standard
SELECT interval '-1 2:03:04', iv, a FROM t WHERE id = 1
SELECT count(*) FROM t WHERE i4 = NULL
SET transform_null_equals = on
SELECT count(*) FROM t WHERE i4 = NULL
RESET ALL
SELECT count(*), timestamptz '2024-01-05', date '01/02/2024' FROM t WHERE day < '01/02/2024'
CREATE TABLE log (id int, at timestamptz)
INSERT INTO log VALUES (<<1..12>>, 'now')
SELECT count(DISTINCT at) FROM log WHERE at < 'now'
INSERT INTO log VALUES (<<13..24>>, timestamptz 'now')
SELECT count(DISTINCT at) FROM log WHERE at < 'now'
# Roles and row security. Roles belong to the server, so this borrows two that it has.
CREATE TABLE secret (id int, owner name, tenant text)
INSERT INTO secret VALUES (1, 'pg_monitor', 'a'), (2, 'pg_signal_backend', 'a'), (3, 'pg_monitor', 'b')
ALTER TABLE secret ENABLE ROW LEVEL SECURITY
CREATE POLICY own ON secret USING (owner = current_user AND tenant = current_setting('app.tenant'))
GRANT SELECT ON secret TO pg_monitor, pg_signal_backend
GRANT INSERT ON a.item TO pg_monitor
GRANT USAGE ON SCHEMA a TO pg_monitor
SELECT id FROM secret WHERE id > 0 ORDER BY id
SET app.tenant = 'a'
SET ROLE pg_monitor
SELECT id FROM secret WHERE id > 0 ORDER BY id
@begin
SET LOCAL app.tenant = 'b'
SELECT id FROM secret WHERE id > 0 ORDER BY id
INSERT INTO a.item VALUES (<<21..32>>, <<'021..032'>>)
@commit
@outside ALTER TABLE a.item ALTER v TYPE text
INSERT INTO a.item VALUES (33, '033')
@fails SELECT * FROM a.item WHERE id = 1
SET ROLE pg_signal_backend
SELECT id FROM secret WHERE id > 0 ORDER BY id
@outside REVOKE SELECT ON secret FROM pg_signal_backend
@fails SELECT id FROM secret WHERE id > 0 ORDER BY id
RESET ROLE
SELECT * FROM a.item ORDER BY id
# The server forgets its statements.
PREPARE mine (int) AS SELECT s FROM t WHERE id = $1
EXECUTE mine(<<1..3>>)
SELECT s FROM t WHERE id = <<1..12>>
DEALLOCATE mine
SELECT s FROM t WHERE id = 1
DEALLOCATE ALL
SELECT s FROM t WHERE id = 2
DISCARD ALL
SELECT s FROM t WHERE id = 3
CREATE FUNCTION forget() RETURNS void LANGUAGE plpgsql AS 'BEGIN EXECUTE ''DEALLOCATE ALL''; END'
@exec SELECT forget()
SELECT s FROM t WHERE id = 4
@begin
UPDATE u SET s = <<'d1..12'>> WHERE id = <<1..12>>
@exec SELECT forget()
UPDATE u SET s = 'after' WHERE id = 13
SELECT s FROM t WHERE id = 5
@commit
SELECT * FROM u ORDER BY id
# An aborted transaction, and what a transaction may still be told.
@begin
@fails SELECT s FROM t WHERE id = 'x'
@fails SELECT s FROM t WHERE id = <<1..3>>
@fails @commit
BEGIN
SET TRANSACTION ISOLATION LEVEL REPEATABLE READ
SELECT s FROM u WHERE id = <<1..12>>
@outside UPDATE u SET s = 'newer' WHERE id = 1
SELECT s FROM u WHERE id = 1
@fails UPDATE u SET s = 'lost' WHERE id = 1
ROLLBACK
SELECT s FROM u WHERE id = 1
BEGIN READ ONLY
@fails UPDATE u SET s = 'refused' WHERE id = 1
ROLLBACK
@begin
DECLARE rows CURSOR FOR SELECT id FROM t WHERE id > 2 ORDER BY id
FETCH 1 FROM rows
@commit
# A setting that ends with its transaction or its savepoint.
SELECT count(*) FROM t WHERE i4 = NULL OR id = <<1..12>>
@begin
SAVEPOINT plain
SET LOCAL transform_null_equals = on
SELECT count(*) FROM t WHERE i4 = NULL OR id = <<1..12>>
ROLLBACK TO plain
SELECT count(*) FROM t WHERE i4 = NULL OR id = <<1..12>>
SET transform_null_equals = on
SELECT count(*) FROM t WHERE i4 = NULL OR id = <<1..12>>
@rollback
SELECT count(*) FROM t WHERE i4 = NULL OR id = 1
