# The place of NULL varies from batch to batch. Serial numbers show when an error came.
CREATE TABLE b (id serial, i2 smallint, i8 bigint DEFAULT 7, n numeric(4,1), v varchar(3), day date, j jsonb, m mood, s text)
INSERT INTO b (i2, n, s) VALUES (<<1..30>>, <<NULL|1.5|2.25>>, <<'a'|NULL>>), (<<NULL|2|3|4|5>>, 0.5, <<NULL|'b'|'NULL'>>),
  (<<6|null>>, <<7.5|NULL|8.5|NULL>>, <<'v1..30'>>) RETURNING *
INSERT INTO b (day, j, m) VALUES (<<'2024-01-01..30'>>, <<NULL|'null'|'[1]'>>, <<'m1'|NULL>>), (<<NULL|'2024-02-02'>>, <<'1..30'>>, 'm2') RETURNING *
INSERT INTO b (i8, s) VALUES (<<NULL|DEFAULT|3000000000>>, <<1..30>>), (<<1..30>>, <<NULL|1.50>>), (NULL, NULL) RETURNING *
INSERT INTO b (i8, s) VALUES ($1, <<NULL|'a'>>), (<<NULL|1|2>>, <<'s1..30'>>), (<<1..30>>, $2) RETURNING * @args 1, null
INSERT INTO b (i8, s) VALUES (/* NULL */ <<NULL|1>> /* , */, <<'s1..30'>>), (<<1..30>>, coalesce(NULL, 'x')), (NULL + 1, NULL::text) RETURNING *
@fails INSERT INTO b (i2, v) VALUES (<<1..20|NULL|70000|1|1>>, <<NULL|'a'>>), (<<NULL|2|3>>, <<'v1..20'|'a'|NULL|'long'|'b'>>) RETURNING *
@fails INSERT INTO b (day, m) VALUES (<<'2024-01-01..20'|NULL|'2024-01-01'>>, <<NULL|'m1'>>), (<<NULL|'2024-01-01'|'never'>>, 'm2') RETURNING *
@fails INSERT INTO b (day) VALUES (NULL), (<<1..10>>)
@fails INSERT INTO b (i2, v) VALUES (NULL, 'a'), (<<1..10>>)
@fails INSERT INTO b (id, i2) VALUES (<<1..20|NULL|1>>, NULL), (<<NULL|1|2>>, <<1..22>>) RETURNING *
# In a query, VALUES has types of its own.
INSERT INTO b (i8) VALUES (NULL), (<<1..10>>) ORDER BY 1 RETURNING *
@fails INSERT INTO b (day) VALUES (NULL), (<<'2024-01-01..10'>>) LIMIT 2
INSERT INTO b (i8) SELECT * FROM (VALUES (NULL), (<<1..10>>)) x RETURNING *
CREATE TABLE domains (id serial, p positive, c code)
@fails INSERT INTO domains (p, c) VALUES (<<1..20|NULL|0|1>>, <<'c1..20'|'a'|'b'|NULL>>), (<<NULL|1|2>>, 'z') RETURNING *
INSERT INTO domains (p) VALUES (1) RETURNING id
INSERT INTO u VALUES (<<1..20>>, <<NULL|1|2>>, <<'a'|NULL>>), (<<21..40>>, 3, <<'u1..20'>>)
  ON CONFLICT (id) DO UPDATE SET t_id = excluded.t_id, s = coalesce(excluded.s, NULL, 'none')
SELECT * FROM u ORDER BY id
SELECT count(*), max(id) FROM b
