package watch

// fingerprintOf goes on from a WITH clause that lists tables as watched, up to a first column:
// a fingerprint of the definitions and privileges that a cached result can depend on. That is FROM fact.
//
// It needs no privilege, where an event trigger needs a superuser and misses roles.
// It takes in the transaction that last wrote each catalog row, so a trigger that
// was off for a moment shows too. Relations count by name, since a new one may hide
// another that is further along the search path.
func fingerprintOf(moreFacts string) string {
	return `relation AS (SELECT oid, xmin FROM pg_class WHERE relpersistence <> 't' AND relname = ANY (ARRAY(
	SELECT relname FROM pg_class WHERE oid = ANY (ARRAY(TABLE watched))
	UNION SELECT relname FROM pg_class WHERE oid >= 16384 AND relkind IN ('v', 'c') AND relpersistence <> 't'))),
temporary AS (SELECT oid FROM pg_namespace WHERE nspname ~ '^pg_(toast_)?temp_'),
fact (text) AS (SELECT concat('class ', oid, ' ', xmin) FROM relation
	UNION ALL SELECT concat('column ', attrelid, ' ', attnum, ' ', xmin) FROM pg_attribute
		WHERE attrelid = ANY (ARRAY(SELECT oid FROM relation)) AND attnum > 0
	UNION ALL SELECT concat('rule ', oid, ' ', xmin) FROM pg_rewrite WHERE ev_class = ANY (ARRAY(SELECT oid FROM relation))
	UNION ALL SELECT concat('policy ', oid, ' ', xmin) FROM pg_policy WHERE polrelid = ANY (ARRAY(SELECT oid FROM relation))
	UNION ALL SELECT concat('child ', inhrelid, ' ', inhparent, ' ', xmin) FROM pg_inherits
		WHERE inhparent IN (TABLE watched) OR inhrelid IN (TABLE watched)
	UNION ALL SELECT concat('schema ', oid, ' ', xmin) FROM pg_namespace WHERE oid NOT IN (TABLE temporary)
	UNION ALL SELECT concat('function ', oid, ' ', xmin) FROM pg_proc WHERE oid >= 16384 AND pronamespace NOT IN (TABLE temporary)
	UNION ALL SELECT concat('operator ', oid, ' ', xmin) FROM pg_operator WHERE oid >= 16384
	UNION ALL SELECT concat('cast ', oid, ' ', xmin) FROM pg_cast WHERE oid >= 16384
	UNION ALL SELECT concat('label ', oid, ' ', xmin) FROM pg_enum
	UNION ALL SELECT concat('member ', roleid, ' ', member, ' ', xmin) FROM pg_auth_members
	UNION ALL SELECT concat('role ', oid, ' ', rolsuper, rolinherit, rolbypassrls, rolname) FROM pg_roles
	UNION ALL SELECT concat('owner ', datdba) FROM pg_database WHERE datname = current_database()
	` + moreFacts + `)
SELECT sum(hashtextextended(text, 0))::text`
}
