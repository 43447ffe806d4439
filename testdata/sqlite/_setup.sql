CREATE TABLE t (id INTEGER PRIMARY KEY, i INT, r REAL, n NUMERIC, s TEXT, ci TEXT COLLATE NOCASE, bin BLOB, x, at DATETIME, doc TEXT)
WITH RECURSIVE g (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM g WHERE n < 12)
  INSERT INTO t SELECT n, n, n / 10.0, n * 1.25, 'v' || n, 'V' || n, CAST('v' || n AS BLOB), iif(n % 2, n, '' || n),
  printf('2024-01-%02d 10:00:00', n), json_object('a', n) FROM g
INSERT INTO t (id, i, s, bin) VALUES (13, -9223372036854775808, '', x''), (14, 9223372036854775807, 'it''s', x'00ff'),
  (15, NULL, 'a\b', NULL), (16, 0, 'é😀', NULL), (17, 0, '1', NULL), (18, 0, '1.5', NULL)
CREATE TABLE u (id INTEGER PRIMARY KEY, t_id INT NOT NULL, s TEXT)
INSERT INTO u SELECT id, id % 6 + 1, 'u' || (id % 11) FROM t
CREATE INDEX t_i ON t (i)
CREATE INDEX t_s ON t (s)
ANALYZE
