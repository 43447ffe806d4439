# Changes that leave a statement's own tables as they were, and still change what its text means.
CREATE SCHEMA first
SET search_path = first, public
SELECT s FROM u WHERE id = <<1..12>>
@outside CREATE TABLE first.u AS SELECT 1 AS id, 'shadow' AS s
SELECT s FROM u WHERE id = 1
@outside ALTER TABLE first.u RENAME TO gone
SELECT s FROM u WHERE id = 1
@outside ALTER TABLE first.gone RENAME TO u
SELECT s FROM u WHERE id = 1
@outside DROP TABLE first.u
RESET search_path
# A better overload. From outside the pool it is a documented limit, which has a test of its own.
CREATE FUNCTION label(numeric) RETURNS text LANGUAGE sql AS $$SELECT 'numeric'$$
SELECT label(id) FROM t WHERE id = <<1..12>>
@other CREATE FUNCTION label(int) RETURNS text LANGUAGE sql AS $$SELECT 'int'$$
SELECT label(id) FROM t WHERE id = 1
@outside CREATE OR REPLACE FUNCTION label(int) RETURNS text LANGUAGE sql IMMUTABLE AS $$SELECT 'replaced'$$
SELECT label(id) FROM t WHERE id = 1
# A name inside a literal.
CREATE SEQUENCE tickets
SELECT nextval('tickets') FROM t WHERE id = <<1..12>>
@outside ALTER SEQUENCE tickets RENAME TO old_tickets
@outside CREATE SEQUENCE tickets START 1000
SELECT nextval('tickets') FROM t WHERE id = 1
# A domain gains a constraint, and a composite type an attribute (from outside, that too is a documented limit).
CREATE TYPE pair AS (a int, b varchar(2))
CREATE TABLE w (id serial, p positive, two pair, s text)
INSERT INTO w (p) VALUES (<<'1..12'>>)
INSERT INTO w (p, s) VALUES ('99', <<'s1..12'>>)
INSERT INTO w (two, s) VALUES ('(1,a)', <<'s1..12'>>)
@outside ALTER DOMAIN positive ADD CHECK (VALUE < 50) NOT VALID
@fails INSERT INTO w (p) VALUES ('99')
@fails INSERT INTO w (p, s) VALUES ('99', 's1')
@other ALTER TYPE pair ADD ATTRIBUTE c int
@fails INSERT INTO w (two, s) VALUES ('(1,a)', 's1')
INSERT INTO w (s) VALUES ('last') RETURNING id
# A new column captures an outer reference, or joins a natural join.
SELECT count(*) FROM t WHERE EXISTS (SELECT 1 FROM u WHERE i4 = <<'01..12'>>)
SELECT count(*) FROM t NATURAL JOIN (SELECT id FROM u) x WHERE t.i8 > <<1..12>>
@outside ALTER TABLE u ADD i4 text DEFAULT '1'
SELECT count(*) FROM t WHERE EXISTS (SELECT 1 FROM u WHERE i4 = <<'01'|'1'>>)
# A view or a function in FROM changes its types.
CREATE VIEW shown AS SELECT id, i4 AS v FROM t
CREATE FUNCTION listed() RETURNS TABLE (id int, v int) LANGUAGE plpgsql AS 'BEGIN RETURN QUERY SELECT 1, 1; END'
SELECT id FROM shown WHERE v = <<'01..12'>>
SELECT id FROM listed() WHERE v = <<'01..12'>>
@outside DROP VIEW shown; CREATE VIEW shown AS SELECT id, i4::text AS v FROM t
@outside DROP FUNCTION listed; CREATE FUNCTION listed() RETURNS TABLE (id int, v text) LANGUAGE plpgsql AS 'BEGIN RETURN QUERY SELECT 1, 1::text; END'
SELECT id FROM shown WHERE v = '01'
SELECT id FROM listed() WHERE v = '01'
# Only a type modifier changes, which a lifted value must respect.
CREATE TABLE mods (id serial, v varchar(9), span interval)
INSERT INTO mods (v, span) VALUES (<<'v1..12'>>, <<'1..12'>>)
@outside ALTER TABLE mods ALTER v TYPE varchar(3), ALTER span TYPE interval day
@fails INSERT INTO mods (v, span) VALUES (<<'too long'|'v'>>, '1')
SELECT * FROM mods WHERE id > 11 ORDER BY id
# Privileges that a plan does not check again.
CREATE TABLE first.open (id int)
GRANT USAGE ON SCHEMA first TO pg_monitor
GRANT SELECT ON first.open TO pg_monitor
SET ROLE pg_monitor
SELECT id FROM first.open WHERE id = <<1..12>>
@outside REVOKE USAGE ON SCHEMA first FROM pg_monitor
@fails SELECT id FROM first.open WHERE id = 1
