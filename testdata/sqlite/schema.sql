CREATE TABLE m (id INT, v INT)
INSERT INTO m (id, v) VALUES (<<1..12>>, <<'01..12'>>)
SELECT * FROM m WHERE id = <<1..12>>
@outside ALTER TABLE m ADD extra DATETIME DEFAULT '2024-01-01 10:00:00'
SELECT * FROM m WHERE id = 1
@other ALTER TABLE m RENAME extra TO renamed
SELECT * FROM m WHERE id = 2
@other ALTER TABLE m DROP renamed
SELECT * FROM m WHERE id = -1
@begin
ALTER TABLE m ADD undone INT
SELECT * FROM m WHERE id = <<3..5>>
@rollback
SELECT * FROM m WHERE id = 3
@outside DROP TABLE m
@fails SELECT * FROM m WHERE id = 1
@fails INSERT INTO m (id, v) VALUES (1, '01')
@outside CREATE TABLE m (v TEXT, id INT)
INSERT INTO m (id, v) VALUES (7, '007')
SELECT * FROM m WHERE id = 7
# One text, several tables.
CREATE TEMP TABLE m (id INT, v REAL, temporary INT)
INSERT INTO m (id, v) VALUES (7, '007')
SELECT * FROM m WHERE id = 7
@other SELECT * FROM m WHERE id = 7
DROP TABLE temp.m
SELECT * FROM m WHERE id = 7
ATTACH ':memory:' AS side
CREATE TABLE side.item (id INT, v INT)
INSERT INTO item VALUES (<<1..12>>, <<'01..12'>>)
SELECT * FROM item WHERE id = <<1..12>>
CREATE TABLE main.item (id INT, v TEXT)
INSERT INTO item VALUES (1, '01')
SELECT * FROM item WHERE id = 1
DROP TABLE main.item
SELECT * FROM item WHERE id = 1
DETACH side
@fails SELECT * FROM item WHERE id = 1
# Settings that are compiled into a statement.
SELECT count(*) FROM t WHERE s LIKE 'V%' AND id > <<1..12>>
PRAGMA case_sensitive_like = on
SELECT count(*) FROM t WHERE s LIKE 'V%' AND id > 1
CREATE TABLE child (id INT REFERENCES t)
INSERT INTO child VALUES (<<101..112>>)
PRAGMA foreign_keys = on
@fails INSERT INTO child VALUES (113)
PRAGMA query_only = on
@fails INSERT INTO child VALUES (1)
PRAGMA query_only = off
SELECT t.id FROM t WHERE id = 1
PRAGMA short_column_names = off
SELECT t.id FROM t WHERE id = 1
PRAGMA short_column_names = on
# An abandoned or failed statement holds no lock and no snapshot.
@first SELECT id, s FROM u WHERE id > <<1..12>> ORDER BY id
@exec SELECT id FROM u WHERE id > <<1..12>>
@fails INSERT INTO u VALUES (<<1..12>>, 1, 'duplicate')
@outside UPDATE u SET s = 'newer'
@outside @query PRAGMA wal_checkpoint(TRUNCATE)
SELECT id, s FROM u WHERE id > 12 ORDER BY id
VACUUM
# A busy database gives the same error, and the statement works afterwards.
UPDATE u SET s = <<'w1..12'>> WHERE id = <<1..12>>
@outside BEGIN IMMEDIATE
@fails UPDATE u SET s = 'busy' WHERE id = 1
@outside COMMIT
UPDATE u SET s = 'free' WHERE id = 1
SAVEPOINT outer_one
UPDATE u SET s = 'undone' WHERE id = 2
SELECT s FROM u WHERE id = 2
ROLLBACK TO outer_one
SELECT s FROM u WHERE id = 2
RELEASE outer_one
SELECT * FROM u ORDER BY id
