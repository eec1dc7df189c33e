-- Describes the user's objects to the proxy. Each record is an array of text, whose first element names its kind.
-- Objects that initdb made have OIDs below 16384.

CREATE VIEW pgbraid.user_schema AS
SELECT oid, nspname FROM pg_namespace WHERE nspname !~ '^pg_' AND nspname NOT IN ('information_schema', 'pgbraid');

CREATE VIEW pgbraid.user_relation AS
SELECT c.oid, n.nspname, c.relname, c.relkind, c.relowner, c.relrowsecurity, c.reloptions
FROM pg_class c JOIN pgbraid.user_schema n ON n.oid = c.relnamespace
WHERE c.oid >= 16384 AND c.relkind IN ('r', 'p', 'f', 'v', 'm', 'S');

-- The tables that hold rows of the user's, and not of an extension's.
CREATE VIEW pgbraid.own_table AS
SELECT oid FROM pgbraid.user_relation r
WHERE relkind = 'r'
  AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = r.oid AND deptype = 'e');

GRANT SELECT ON pgbraid.user_schema, pgbraid.user_relation, pgbraid.own_table TO PUBLIC;

CREATE FUNCTION pgbraid.column_names(relation oid, numbers smallint[]) RETURNS text LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(
        SELECT coalesce((SELECT attname FROM pg_attribute WHERE attrelid = relation AND attnum = number), '')
        FROM unnest(numbers) number)::text;
END $$;

CREATE FUNCTION pgbraid.layout_records() RETURNS SETOF text[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY
    SELECT ARRAY['version', number::text, changed_by::text,
        (EXISTS (SELECT FROM pg_trigger WHERE tgdeferrable OR (tgconstraint <> 0 AND NOT tgisinternal)))::text]
    FROM pgbraid.version;
    RETURN QUERY
    SELECT ARRAY['node', id::text, name, host, port::text, database] FROM pgbraid.node
    WHERE state <> 'removed' ORDER BY id;
    RETURN QUERY
    SELECT ARRAY['map', id::text, owners::text, method, key_type::oid::text, bounds::text]
    FROM pgbraid.shard_map ORDER BY id;
    RETURN QUERY
    SELECT ARRAY['placement', relation::oid::text, shard_map::text, key_name::text, key_number::text]
    FROM pgbraid.placement;
END $$;

CREATE FUNCTION pgbraid.relation_records() RETURNS SETOF text[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY
    SELECT ARRAY['relation', r.oid::text, nspname::text, relname::text, relkind::text, pg_get_userbyid(relowner)::text,
        ARRAY(SELECT inhparent FROM pg_inherits WHERE inhrelid = r.oid ORDER BY inhseqno)::text, relrowsecurity::text]
    FROM pgbraid.user_relation r ORDER BY r.oid;

    RETURN QUERY
    SELECT ARRAY['view', r.oid::text, rtrim(ltrim(pg_get_viewdef(r.oid)), ';'),
        o.invoker::text, o.barrier::text, o.checked::text]
    FROM pgbraid.user_relation r, LATERAL (
        SELECT bool_or(CASE option_name WHEN 'security_invoker' THEN option_value::boolean END) AS invoker,
               bool_or(CASE option_name WHEN 'security_barrier' THEN option_value::boolean END) AS barrier,
               bool_or(option_name = 'check_option') AS checked
        FROM pg_options_to_table(reloptions)) o
    WHERE relkind IN ('v', 'm');

    RETURN QUERY SELECT ARRAY['sequence', seqrelid::text, seqincrement::text] FROM pg_sequence;

    -- pg_get_expr locks the relation that it is given, and only a formula needs one.
    RETURN QUERY
    SELECT ARRAY['column', r.oid::text, attname::text, attnum::text, atttypid::text, format_type(atttypid, atttypmod),
        atttypmod::text,
        (SELECT format('%s.%I', collnamespace::regnamespace, collname) FROM pg_collation
         WHERE oid = attcollation AND collname <> 'default'),
        attnotnull::text,
        coalesce(pg_get_expr(adbin, CASE attgenerated WHEN '' THEN 0::oid ELSE adrelid END),
                 (SELECT pg_get_expr(typdefaultbin, 0) FROM pg_type WHERE oid = atttypid AND atttypid >= 16384)),
        CASE WHEN attgenerated <> '' THEN 'COMPUTED' WHEN attidentity = 'a' THEN 'IDENTITY_ALWAYS'
             WHEN attidentity = 'd' THEN 'IDENTITY_BY_DEFAULT' ELSE 'NONE' END,
        CASE WHEN attidentity <> '' THEN (
                 SELECT min(objid) FROM pg_depend
                 JOIN pg_attribute owner ON owner.attrelid = refobjid AND owner.attnum = refobjsubid
                 WHERE classid = 'pg_class'::regclass AND refclassid = 'pg_class'::regclass AND deptype = 'i'
                   AND refobjid = ANY (ARRAY[r.oid, pg_partition_root(r.oid)::oid]) AND owner.attname = a.attname)
             WHEN d.oid IS NOT NULL THEN (
                 SELECT min(refobjid) FROM pg_depend JOIN pg_sequence ON seqrelid = refobjid
                 WHERE classid = 'pg_attrdef'::regclass AND objid = d.oid AND refclassid = 'pg_class'::regclass)
        END::text]
    FROM pgbraid.user_relation r
    JOIN pg_attribute a ON attrelid = r.oid AND attnum > 0 AND NOT attisdropped
    LEFT JOIN pg_attrdef d ON adrelid = attrelid AND adnum = attnum
    ORDER BY r.oid, attnum;
END $$;

CREATE FUNCTION pgbraid.constraint_records() RETURNS SETOF text[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    -- Equality is plain if it is a built-in operator that tells apart all values with different bytes.
    RETURN QUERY
    SELECT ARRAY['index', indrelid::text, c.relname::text,
        CASE WHEN indisprimary THEN 'PRIMARY_KEY' WHEN indisunique THEN 'UNIQUE'
             WHEN indisexclusion THEN 'EXCLUSION' ELSE 'PLAIN' END,
        pgbraid.column_names(indrelid, indkey[0:indnkeyatts - 1]),
        pgbraid.column_names(indrelid, ARRAY(
            SELECT indkey[n] FROM generate_series(0, indnkeyatts - 1) n
            WHERE NOT EXISTS (SELECT FROM pg_collation WHERE oid = indcollation[n] AND NOT collisdeterministic)
              AND CASE WHEN indisexclusion THEN EXISTS (
                           SELECT FROM pg_constraint JOIN pg_operator o ON o.oid = conexclop[n + 1]
                           WHERE conrelid = indrelid AND conindid = indexrelid AND oprname = '=' AND o.oid < 16384)
                       ELSE indisunique AND indclass[n] < 16384 END)),
        amname::text, (indpred IS NOT NULL OR NOT indisvalid)::text]
    FROM pg_index JOIN pg_class c ON c.oid = indexrelid JOIN pg_am m ON m.oid = c.relam
    WHERE indrelid >= 16384 AND c.relnamespace IN (SELECT oid FROM pgbraid.user_schema) ORDER BY indexrelid;

    RETURN QUERY
    SELECT ARRAY['foreign key', conrelid::text, conname::text, pgbraid.column_names(conrelid, conkey), confrelid::text,
        pgbraid.column_names(confrelid, confkey), confupdtype::text, confdeltype::text,
        pgbraid.column_names(conrelid, coalesce(confdelsetcols, conkey))]
    FROM pg_constraint WHERE contype = 'f' ORDER BY oid;

    RETURN QUERY
    SELECT ARRAY['check', conrelid::text, pg_get_expr(conbin, conrelid)]
    FROM pg_constraint c
    WHERE contype = 'c' AND conrelid IN (SELECT oid FROM pgbraid.user_relation) AND EXISTS (
        SELECT FROM pg_depend
        WHERE classid = 'pg_constraint'::regclass AND objid = c.oid
          AND refclassid IN ('pg_proc'::regclass, 'pg_operator'::regclass));

    RETURN QUERY
    SELECT ARRAY['trigger', tgrelid::text, tgname::text, tgfoid::text, tgtype::text]
    FROM pg_trigger WHERE NOT tgisinternal AND tgenabled <> 'D' ORDER BY tgname;

    RETURN QUERY
    SELECT ARRAY['policy', polrelid::text, pg_get_expr(expression, polrelid)]
    FROM pg_policy, LATERAL (VALUES (polqual), (polwithcheck)) e (expression)
    WHERE expression IS NOT NULL AND polrelid IN (SELECT oid FROM pgbraid.user_relation);

    RETURN QUERY
    SELECT ARRAY['rule', ev_class::text, pg_get_ruledef(oid)]
    FROM pg_rewrite WHERE rulename <> '_RETURN' AND ev_class IN (SELECT oid FROM pgbraid.user_relation);
END $$;

CREATE FUNCTION pgbraid.code_records() RETURNS SETOF text[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    -- A call passes the input arguments, and for a procedure the output arguments too.
    RETURN QUERY
    SELECT ARRAY['routine', p.oid::text, nspname::text, proname::text, prokind::text, provolatile::text,
        proretset::text, coalesce(a.types, '{}')::text, coalesce(a.names, '{}')::text, lanname::text,
        CASE WHEN prosqlbody IS NULL THEN prosrc ELSE pg_get_function_sqlbody(p.oid) END,
        (SELECT option_value FROM pg_options_to_table(proconfig) WHERE option_name = 'search_path'),
        ARRAY(SELECT refobjid FROM pg_depend WHERE prokind = 'a'
              AND classid = 'pg_proc'::regclass AND objid = p.oid AND refclassid = 'pg_proc'::regclass)::text]
    FROM pg_proc p
    JOIN pgbraid.user_schema n ON n.oid = pronamespace
    JOIN pg_language l ON l.oid = prolang,
    LATERAL (
        SELECT array_agg(type ORDER BY place) AS types, array_agg(coalesce(name, '') ORDER BY place) AS names
        FROM unnest(coalesce(proallargtypes, proargtypes::oid[]), proargnames, proargmodes)
             WITH ORDINALITY argument (type, name, mode, place)
        WHERE mode IS NULL OR mode IN ('i', 'b', 'v') OR prokind = 'p') a
    WHERE p.oid >= 16384 ORDER BY p.oid;

    IF EXISTS (SELECT FROM pgbraid.distributed_routine) THEN
        RETURN QUERY
        SELECT ARRAY['distribution', p.oid::text, key_position::text, shard_map::text, key_type::text,
            key_modifier::text]
        FROM pgbraid.distributed_routine JOIN pg_proc p ON p.oid::regprocedure::text = signature WHERE p.oid >= 16384;
    END IF;

    RETURN QUERY SELECT ARRAY['operator', oprname::text, oprcode::oid::text] FROM pg_operator WHERE oid >= 16384;

    RETURN QUERY
    SELECT ARRAY['type', t.oid::text, format('%I.%I', nspname, typname),
        CASE WHEN typtype = 'b' AND typcategory = 'A' THEN 'a' ELSE typtype::text END,
        CASE typtype WHEN 'd' THEN typbasetype
                     WHEN 'r' THEN (SELECT rngsubtype FROM pg_range WHERE rngtypid = t.oid)
                     WHEN 'm' THEN (SELECT rngtypid FROM pg_range WHERE rngmultitypid = t.oid)
                     ELSE typelem END::text,
        ARRAY(SELECT enumlabel FROM pg_enum WHERE typtype = 'e' AND enumtypid = t.oid ORDER BY enumsortorder)::text]
    FROM pg_type t JOIN pgbraid.user_schema n ON n.oid = typnamespace WHERE t.oid >= 16384;
END $$;

-- The settings make every name qualified and every constant exact. Base64 keeps the client's encoding out of it.
CREATE FUNCTION pgbraid.catalog_records() RETURNS SETOF text LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off SET standard_conforming_strings = on
SET DateStyle = 'ISO' SET IntervalStyle = 'postgres' SET extra_float_digits = 3 SET jit = off AS $$
DECLARE
    records text[];
BEGIN
    -- Printing a view locks the tables under it. Only the rollback of this block releases those locks early.
    BEGIN
        records := ARRAY(
            SELECT encode(convert_to(fields::text, 'UTF8'), 'base64') FROM (
                SELECT pgbraid.layout_records() UNION ALL SELECT pgbraid.relation_records()
                UNION ALL SELECT pgbraid.constraint_records() UNION ALL SELECT pgbraid.code_records()) r (fields));
        RAISE SQLSTATE 'PB000';
    EXCEPTION WHEN SQLSTATE 'PB000' THEN
        RETURN QUERY SELECT unnest(records);
    END;
END $$;
