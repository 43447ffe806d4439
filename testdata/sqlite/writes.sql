CREATE TABLE w (id INTEGER PRIMARY KEY AUTOINCREMENT, k INT UNIQUE, i INT CHECK (i < 100), s TEXT NOT NULL DEFAULT '', b BLOB) STRICT
@fails INSERT INTO w (k, i) VALUES (<<1..10|1|11..14>>, <<1..11|100|'12'|'x'|1.5>>)
@fails INSERT INTO w (s, b) VALUES (<<'s1..10'|NULL|1.50|''|'a'>>, <<x'00..11'|x''|'text'>>) RETURNING *
@fails INSERT INTO w (id) VALUES (<<101..110|'111'|112.0|112.5|'x'>>)
@fails INSERT OR FAIL INTO w (k) VALUES (<<201..211>>), (<<301..310|1>>)
INSERT OR IGNORE INTO w (k) VALUES (<<5..16>>)
REPLACE INTO w (k, s) VALUES (<<1..12>>, <<'r1..12'>>)
@fails UPDATE w SET i = <<1..10|100|'x'>>, s = s || <<'u1..12'>> WHERE k BETWEEN <<1..12>> AND 14
UPDATE w SET i = <<1..10|100|'x'>> WHERE id = -1
UPDATE w SET (i, s) = (<<1..10>>, <<'p1..10'>>) WHERE k = <<1..10>> RETURNING <<1..10>>, i = <<1..10>>, (SELECT s FROM u WHERE id = <<1..10>>)
UPDATE w SET s = x.column2 FROM (VALUES (<<1..10>>, <<'x1..10'>>)) x WHERE w.k = x.column1
@query UPDATE w SET i = <<1..10>> WHERE k = <<2..11>>
@exec DELETE FROM w WHERE id = <<101..110>> RETURNING id
@first UPDATE w SET i = <<1..10>> WHERE k > 200 RETURNING i
INSERT INTO w (k, s) SELECT id + <<1..10>>000, <<'c1..10'>> FROM t WHERE id < 3
SELECT *, changes(), total_changes(), last_insert_rowid() FROM w ORDER BY id
# A conflict target must match a partial or an expression index.
CREATE TABLE up (k INT, state INT, hits INT DEFAULT 0)
CREATE UNIQUE INDEX up_live ON up (k) WHERE state > 0
INSERT INTO up (k, state) VALUES (<<1..3>>, <<1..24>>) ON CONFLICT (k) WHERE state > 0 DO UPDATE SET hits = hits + <<1..24>> WHERE hits < <<31..54>>
CREATE UNIQUE INDEX up_next ON up (k + 1)
INSERT INTO up (k, state) VALUES (<<1..16>>, 0) ON CONFLICT (k + 1) DO NOTHING
CREATE TRIGGER guard BEFORE UPDATE ON up WHEN new.state = 11 BEGIN SELECT RAISE(ABORT, 'not 11'); END
@fails UPDATE up SET state = <<1..12>> WHERE k = <<1..12>>
SELECT * FROM up ORDER BY k
# Statements that take no parameters.
CREATE VIEW recent<<1..3>> AS SELECT id FROM t WHERE id > <<1..3>>
PRAGMA user_version = <<1..10>>
@query PRAGMA user_version
@query EXPLAIN QUERY PLAN SELECT s FROM t WHERE i = <<1..10>>
