CREATE TYPE mood AS ENUM ('m1', 'm2', 'm3', 'm4', 'm5', 'm6', 'm7', 'm8', 'm9', 'm10', 'm11', 'm12')
CREATE DOMAIN positive AS int CHECK (VALUE > 0)
CREATE DOMAIN code AS varchar(3) NOT NULL DEFAULT 'c'
CREATE TABLE t (id int PRIMARY KEY, i2 smallint, i4 int, i8 bigint, n numeric(8,2), r real, d float8, s text,
  v varchar(5), c char(4), b bool, bin bytea, day date, ts timestamp, tz timestamptz, iv interval, j jsonb, a int[], m mood)
INSERT INTO t SELECT g, g, g, g, g * 1.25, g / 10.0, g / 10.0, 'v' || g, 'v' || g, 'v' || g, g % 2 = 0, ('v' || g)::bytea,
  date '2023-12-31' + g, date '2023-12-31' + g, date '2023-12-31' + g, g * interval '1 day',
  jsonb_build_array(g, 'x', jsonb_build_object('k', g)), ARRAY[g, g + 1], ('m' || g)::mood FROM generate_series(1, 12) g
INSERT INTO t (id, i2, i4, i8, s, c) VALUES (13, -32768, -2147483648, -9223372036854775808, '', 'ab'),
  (14, 32767, 2147483647, 9223372036854775807, 'it''s', NULL), (15, NULL, NULL, NULL, 'a\b', NULL), (16, 0, 0, 0, 'é😀', NULL)
CREATE TABLE u (id int PRIMARY KEY, t_id int REFERENCES t, s text)
INSERT INTO u SELECT g, g % 12 + 1, 'u' || g % 11 FROM generate_series(1, 24) g
