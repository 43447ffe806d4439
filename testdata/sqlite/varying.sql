# Random values and the clock must change between calls, wherever they hide.
SELECT <<random()|"random"()|random/**/()|randomblob(16)|hex(randomblob(16))>> AS varying_random FROM t WHERE id = 1
SELECT random() AS varying_random
SELECT id, random() AS varying_random FROM t WHERE id <= <<1..12>> ORDER BY id
SELECT id, (SELECT random()) AS varying_random FROM t WHERE id = ? @args <<1..12>>
@prepared SELECT random() AS varying_random FROM t WHERE id = ? @args 1
SELECT <<julianday()|julianday('now')|julianday('NOW')|julianday(lower('Now'))>> AS varying_clock FROM t WHERE id = 1
SELECT <<strftime('%s %f')|unixepoch('subsec')|datetime('now', 'subsec')>> AS varying_clock FROM t WHERE id = 1
SELECT julianday(?) AS varying_clock FROM t WHERE id = 1 @args "now"

CREATE VIEW lively AS SELECT id, random() AS varying_random FROM t
CREATE VIEW timely AS SELECT id, julianday('now') AS varying_clock FROM t
SELECT varying_random FROM lively WHERE id = 1
SELECT varying_clock FROM timely WHERE id = 1

# Once stored, they stay.
CREATE TABLE drawn (id INT, varying_random DEFAULT (random()), varying_clock DEFAULT (julianday('now')))
INSERT INTO drawn (id) VALUES (<<1..12>>) RETURNING varying_random, varying_clock
SELECT * FROM drawn WHERE id = 1
