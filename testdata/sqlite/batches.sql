# The place of NULL varies from batch to batch.
CREATE TABLE b (id INTEGER PRIMARY KEY, x, r REAL, s TEXT, bin BLOB, must INT NOT NULL DEFAULT 7)
INSERT INTO b (x, r, s) VALUES (<<1..30>>, <<NULL|1.5|2.25>>, <<'a'|NULL>>), (<<NULL|2|3|4|5>>, 0.5, <<NULL|'b'|'NULL'>>),
  (<<6|null>>, <<7.5|NULL|8.5|NULL>>, <<'v1..30'>>)
INSERT INTO b (x, bin) VALUES (<<NULL|1.0|'1'>>, <<x''|NULL>>), (<<1..30.5>>, <<x'10..39'>>)
# A NULL for the key takes the next row id.
INSERT INTO b (id, s) VALUES (<<1..30>>000, 'a'), (NULL, <<'b'|NULL>>), (NULL, <<'s1..30'>>)
INSERT INTO b (x, s) VALUES (?, <<NULL|'a'>>), (<<NULL|1|2>>, <<'s1..30'>>), (<<1..30>>, ?) @args 1, null
@fails INSERT INTO b (must) VALUES (<<1..30>>), (<<NULL|1|2>>)
INSERT OR REPLACE INTO b (must) VALUES (<<1..30>>), (<<NULL|1|2>>)
INSERT OR IGNORE INTO b (must) VALUES (<<1..30>>), (<<NULL|1|2>>)
@fails INSERT INTO b (x, s) VALUES (NULL, 'a'), (<<1..10>>)
SELECT *, typeof(x), typeof(r), typeof(bin) FROM b ORDER BY id
