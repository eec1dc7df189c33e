-- Describes the user's objects to the proxy. Each record is an array of text: its kind, what it belongs to, and the rest.
-- Objects that initdb made have OIDs below 16384.
--
-- There are three groups. Those of the layout are few. Those of relations are read for any set of them, through indexes.
-- Those of code, which means routines, operators and types, are read together.

DROP FUNCTION pgbraid.relation_records(), pgbraid.constraint_records(), pgbraid.code_records(), pgbraid.named_code_records();
DELETE FROM pgbraid.installed_object WHERE address IN ('relation_records()', 'constraint_records()', 'named_code_records()');

-- The numbers are those of the last commit, also for the transaction that has taken the next version.
CREATE OR REPLACE FUNCTION pgbraid.layout_records() RETURNS SETOF text[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY
    SELECT ARRAY['version', (number - is_taken::integer)::text, changed_by::text, is_taken::text,
        (number - moves - is_taken::integer)::text]
    FROM pgbraid.version, coalesce(changed_by = pg_current_xact_id_if_assigned()::xid, false) is_taken
    UNION ALL (
        SELECT ARRAY['node', id::text, name, host, port::text, database] FROM pgbraid.node WHERE state <> 'removed' ORDER BY id)
    UNION ALL (
        SELECT ARRAY['map', id::text, owners::text, method, key_type::oid::text, bounds::text, node::text, shards::text]
        FROM pgbraid.shard_map LEFT JOIN pgbraid.leftover ON shard_map = id ORDER BY id);
END $$;

-- Skips what is gone, temporary, or no relation of the user's. A query that can find nothing is not started.
CREATE FUNCTION pgbraid.relation_records(wanted oid[]) RETURNS SETOF text[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    relations oid[];
    views oid[];
    sequences oid[];
    indexed oid[];
    checked oid[];
    triggered oid[];
    ruled oid[];
    has_policies boolean;
BEGIN
    SELECT array_agg(oid), array_agg(oid) FILTER (WHERE relkind IN ('v', 'm')), array_agg(oid) FILTER (WHERE relkind = 'S'),
        array_agg(oid) FILTER (WHERE relhasindex), array_agg(oid) FILTER (WHERE relchecks > 0),
        array_agg(oid) FILTER (WHERE relhastriggers OR relkind = 'p'), array_agg(oid) FILTER (WHERE relhasrules),
        bool_or(EXISTS (SELECT FROM pg_policy WHERE polrelid = c.oid OFFSET 0))
    INTO relations, views, sequences, indexed, checked, triggered, ruled, has_policies
    FROM pg_class c
    WHERE oid = ANY (wanted) AND relkind IN ('r', 'p', 'f', 'v', 'm', 'S')
      AND (SELECT nspname !~ '^pg_' AND nspname NOT IN ('information_schema', 'pgbraid') FROM pg_namespace n WHERE n.oid = relnamespace);
    IF relations IS NULL THEN
        RETURN;
    END IF;

    RETURN QUERY
    SELECT fields FROM pg_class c, LATERAL (SELECT nspname FROM pg_namespace n WHERE n.oid = relnamespace OFFSET 0) n, LATERAL (
        SELECT ARRAY['relation', c.oid::text, nspname::text, relname::text, relkind::text, pg_get_userbyid(relowner)::text,
            ARRAY(SELECT inhparent FROM pg_inherits WHERE inhrelid = c.oid ORDER BY inhseqno)::text, relrowsecurity::text]
        UNION ALL
        SELECT ARRAY['placement', c.oid::text, shard_map::text, key_name::text, key_number::text]
        FROM pgbraid.placement WHERE relation = c.oid
        UNION ALL
        SELECT ARRAY['row type', c.oid::text, t.oid::text, format('%I.%I', nspname, typname), typarray::text,
            (SELECT format('%I.%I', nspname, a.typname) FROM pg_type a WHERE a.oid = t.typarray)]
        FROM pg_type t WHERE t.oid = reltype
        UNION ALL SELECT ARRAY['unlogged', c.oid::text] WHERE relpersistence = 'u' AND relkind IN ('r', 'S')
        UNION ALL SELECT ARRAY['forced', c.oid::text] WHERE relforcerowsecurity) r (fields)
    WHERE c.oid = ANY (relations);

    -- pg_get_expr locks the relation that it is given, and only a formula needs one.
    RETURN QUERY
    SELECT ARRAY['column', attrelid::text, attname::text, attnum::text, atttypid::text, format_type(atttypid, atttypmod),
        atttypmod::text,
        CASE WHEN attcollation NOT IN (0, 100) THEN (
            SELECT format('%s.%I', collnamespace::regnamespace, collname) FROM pg_collation WHERE oid = attcollation) END,
        attnotnull::text,
        coalesce(pg_get_expr(adbin, CASE attgenerated WHEN '' THEN 0::oid ELSE attrelid END),
                 CASE WHEN atttypid >= 16384 THEN (SELECT pg_get_expr(typdefaultbin, 0) FROM pg_type WHERE oid = atttypid) END),
        CASE WHEN attgenerated <> '' THEN 'COMPUTED' WHEN attidentity = 'a' THEN 'IDENTITY_ALWAYS'
             WHEN attidentity = 'd' THEN 'IDENTITY_BY_DEFAULT' ELSE 'NONE' END,
        CASE WHEN attidentity <> '' OR d.oid IS NOT NULL THEN pgbraid.column_sequence(attrelid, attname, d.oid) END::text]
    FROM pg_attribute
    LEFT JOIN LATERAL (SELECT oid, adbin FROM pg_attrdef WHERE atthasdef AND adrelid = attrelid AND adnum = attnum OFFSET 0) d ON true
    WHERE attrelid = ANY (relations) AND attnum > 0 AND NOT attisdropped ORDER BY attrelid, attnum;

    IF views IS NOT NULL THEN
        RETURN QUERY
        SELECT ARRAY['view', oid::text, rtrim(ltrim(pg_get_viewdef(oid)), ';'), invoker::text, barrier::text, o.checked::text]
        FROM pg_class, LATERAL (
            SELECT bool_or(CASE option_name WHEN 'security_invoker' THEN option_value::boolean END) AS invoker,
                   bool_or(CASE option_name WHEN 'security_barrier' THEN option_value::boolean END) AS barrier,
                   bool_or(option_name = 'check_option') AS checked
            FROM pg_options_to_table(reloptions)) o
        WHERE oid = ANY (views);
    END IF;
    IF sequences IS NOT NULL THEN
        RETURN QUERY
        SELECT ARRAY['sequence', seqrelid::text, seqincrement::text, seqcache::text] FROM pg_sequence WHERE seqrelid = ANY (sequences);
    END IF;
    IF indexed IS NOT NULL THEN
        RETURN QUERY SELECT pgbraid.index_records(indexed);
    END IF;
    IF triggered IS NOT NULL THEN
        RETURN QUERY SELECT pgbraid.trigger_records(triggered);
    END IF;
    IF checked IS NOT NULL THEN
        RETURN QUERY
        SELECT ARRAY['check', conrelid::text, pg_get_expr(conbin, conrelid)] FROM pg_constraint c
        WHERE conrelid = ANY (checked) AND contype = 'c' AND EXISTS (
            SELECT FROM pg_depend WHERE classid = 'pg_constraint'::regclass AND objid = c.oid
              AND refclassid IN ('pg_proc'::regclass, 'pg_operator'::regclass) OFFSET 0)
        ORDER BY oid;
    END IF;
    IF has_policies THEN
        RETURN QUERY
        SELECT ARRAY['row policy', polrelid::text,
            CASE polcmd WHEN 'r' THEN 'SELECT' WHEN 'a' THEN 'INSERT' WHEN 'w' THEN 'UPDATE' WHEN 'd' THEN 'DELETE' ELSE 'ALL' END,
            polpermissive::text, ARRAY(SELECT pg_get_userbyid(role) FROM unnest(polroles) role WHERE role <> 0)::text,
            pg_get_expr(polqual, polrelid), pg_get_expr(polwithcheck, polrelid)]
        FROM pg_policy WHERE polrelid = ANY (relations) ORDER BY oid;
    END IF;
    IF ruled IS NOT NULL THEN
        RETURN QUERY
        SELECT ARRAY['rule', ev_class::text, pg_get_ruledef(oid)] FROM pg_rewrite
        WHERE ev_class = ANY (ruled) AND rulename <> '_RETURN' ORDER BY oid;
    END IF;

    -- A function in a column's domain counts as a check of the table, and a conversion to the table's row type calls it.
    IF EXISTS (SELECT FROM pg_attribute WHERE attrelid = ANY (relations) AND atttypid >= 16384) THEN
        RETURN QUERY
        SELECT DISTINCT fields FROM pgbraid.checked_type JOIN pg_type t ON t.oid = type JOIN pg_proc p ON p.oid = function
        JOIN pg_type row_type ON row_type.oid = CASE t.typrelid WHEN 0 THEN t.typelem ELSE t.oid END, LATERAL (
            SELECT ARRAY['check', t.typrelid::text, format('%s.%I()', pronamespace::regnamespace, proname)] WHERE t.typrelid <> 0
            UNION ALL SELECT ARRAY['conversion', row_type.typrelid::text, '::' || t.typname, function::text]) r (fields)
        WHERE row_type.typrelid IN (SELECT unnest(relations)) ORDER BY 1;
    END IF;
END $$;

-- The sequence of a column's default, or without one that of its identity.
CREATE FUNCTION pgbraid.column_sequence(relation oid, name name, column_default oid) RETURNS oid LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF column_default IS NOT NULL THEN
        RETURN (SELECT min(refobjid) FROM pg_depend
                WHERE classid = 'pg_attrdef'::regclass AND objid = column_default AND refclassid::bigint = 'pg_class'::regclass::bigint
                  AND EXISTS (SELECT FROM pg_sequence WHERE seqrelid = refobjid OFFSET 0));
    END IF;
    RETURN (SELECT min(objid) FROM pg_attribute, LATERAL (
                SELECT * FROM pg_depend WHERE (refclassid, refobjid, refobjsubid) = ('pg_class'::regclass, attrelid, attnum) OFFSET 0) d
            WHERE attrelid = ANY (ARRAY[relation, pg_partition_root(relation)::oid]) AND attname = name
              AND classid = 'pg_class'::regclass AND deptype = 'i');
END $$;

CREATE FUNCTION pgbraid.index_records(relations oid[]) RETURNS SETOF text[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    -- Equality is plain if it is a built-in operator that tells apart all values with different bytes.
    RETURN QUERY
    SELECT ARRAY['index', indrelid::text, c.relname::text,
        CASE WHEN indisprimary THEN 'PRIMARY_KEY' WHEN indisunique THEN 'UNIQUE'
             WHEN indisexclusion THEN 'EXCLUSION' ELSE 'PLAIN' END,
        pgbraid.column_names(indrelid, indkey[0:indnkeyatts - 1]),
        CASE WHEN indisunique OR indisexclusion THEN pgbraid.column_names(indrelid, ARRAY(
            SELECT indkey[n] FROM generate_series(0, indnkeyatts - 1) n
            WHERE NOT EXISTS (SELECT FROM pg_collation WHERE oid = indcollation[n] AND NOT collisdeterministic OFFSET 0)
              AND CASE WHEN indisexclusion THEN EXISTS (
                           SELECT FROM pg_constraint WHERE conrelid = indrelid AND conindid = indexrelid
                             AND conexclop[n + 1] < 16384 AND conexclop[n + 1]::regoperator::text ~ '^=[(]' OFFSET 0)
                       ELSE indclass[n] < 16384 END)) ELSE '{}' END,
        (SELECT amname::text FROM pg_am WHERE oid = relam), (indpred IS NOT NULL OR NOT indisvalid)::text]
    FROM pg_index, LATERAL (SELECT relname, relam FROM pg_class WHERE oid = indexrelid OFFSET 0) c
    WHERE indrelid = ANY (relations) ORDER BY indexrelid;

    -- A write runs the code in an index's expressions and predicate, so that counts as a check of the table.
    IF EXISTS (SELECT FROM pg_index WHERE indrelid = ANY (relations) AND (indexprs IS NOT NULL OR indpred IS NOT NULL)) THEN
        RETURN QUERY
        SELECT DISTINCT ARRAY['check', indrelid::text, format('%s.%I()', pronamespace::regnamespace, proname)]
        FROM pg_index, pgbraid.functions_called_by('pg_class', indexrelid) function
        JOIN pg_proc p ON p.oid = function JOIN pg_language l ON l.oid = prolang
        WHERE indrelid = ANY (relations) AND lanname IN ('sql', 'plpgsql') ORDER BY 1;
    END IF;
END $$;

CREATE FUNCTION pgbraid.functions_called_by(catalog regclass, object oid) RETURNS SETOF oid LANGUAGE plpgsql STABLE ROWS 1 AS $$
BEGIN
    RETURN QUERY
    SELECT function FROM (SELECT * FROM pg_depend WHERE (classid, objid) = (catalog, object) OFFSET 0) d, LATERAL (
        SELECT refobjid WHERE refclassid = 'pg_proc'::regclass
        UNION ALL SELECT oprcode::oid FROM pg_operator WHERE oid = refobjid AND refclassid = 'pg_operator'::regclass) f (function)
    WHERE refobjid >= 16384 ORDER BY 1;
END $$;

-- Foreign keys and the client's triggers. A function in a trigger's WHEN counts as one more trigger.
CREATE FUNCTION pgbraid.trigger_records(relations oid[]) RETURNS SETOF text[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY (
        SELECT ARRAY['foreign key', conrelid::text, conname::text, pgbraid.column_names(conrelid, conkey), confrelid::text,
            pgbraid.column_names(confrelid, confkey), confupdtype::text, confdeltype::text,
            pgbraid.column_names(conrelid, coalesce(confdelsetcols, conkey))]
        FROM pg_constraint WHERE conrelid = ANY (relations) AND contype = 'f' ORDER BY oid)
    UNION ALL
    SELECT DISTINCT ARRAY['deferrable', conrelid::text] FROM pg_constraint
    WHERE conrelid = ANY (relations) AND (condeferrable OR contype = 't')
    UNION ALL (
        SELECT ARRAY['trigger', tgrelid::text, tgname::text, function::text, tgtype::text]
        FROM pg_trigger t, LATERAL (
            SELECT tgfoid UNION ALL
            SELECT called FROM pgbraid.functions_called_by('pg_trigger', t.oid) called WHERE tgqual IS NOT NULL AND called <> tgfoid
            ) f (function)
        WHERE tgrelid = ANY (relations) AND NOT tgisinternal AND tgenabled <> 'D'
          AND NOT EXISTS (SELECT FROM pgbraid.own_triggers() own WHERE own.oid = t.oid OFFSET 0)
        ORDER BY function <> tgfoid, tgname, function);
END $$;

CREATE FUNCTION pgbraid.code_records() RETURNS SETOF text[] LANGUAGE plpgsql STABLE
SET enable_seqscan = on SET enable_hashjoin = on AS $$
DECLARE
    routines oid[] := ARRAY(
        SELECT p.oid FROM pg_proc p WHERE p.oid >= 16384 AND pronamespace IN (SELECT oid FROM pgbraid.user_schema));
    -- An extension may be installed in pg_catalog, where its functions would pass for PostgreSQL's own.
    among_built_ins oid[] := ARRAY(
        SELECT p.oid FROM pg_proc p JOIN pg_language l ON l.oid = prolang
        WHERE p.oid >= 16384 AND pronamespace = 'pg_catalog'::regnamespace AND lanname = 'c' AND proparallel <> 's');
BEGIN
    -- A call passes the input arguments, and for a procedure the output arguments too.
    RETURN QUERY
    SELECT ARRAY['routine', p.oid::text, nspname::text, proname::text, prokind::text, provolatile::text,
        proretset::text, coalesce(a.types, '{}')::text, coalesce(a.names, '{}')::text, lanname::text,
        CASE WHEN prosqlbody IS NULL THEN prosrc ELSE pg_get_function_sqlbody(p.oid) END,
        (SELECT option_value FROM pg_options_to_table(proconfig) WHERE option_name = 'search_path'),
        ARRAY(SELECT pgbraid.functions_called_by('pg_proc', p.oid) WHERE prokind = 'a')::text]
    FROM pg_proc p JOIN pg_namespace n ON n.oid = pronamespace JOIN pg_language l ON l.oid = prolang,
    LATERAL (
        SELECT array_agg(type ORDER BY place) AS types, array_agg(coalesce(name, '') ORDER BY place) AS names
        FROM unnest(coalesce(proallargtypes, proargtypes::oid[]), proargnames, proargmodes)
             WITH ORDINALITY argument (type, name, mode, place)
        WHERE mode IS NULL OR mode IN ('i', 'b', 'v') OR prokind = 'p') a
    WHERE p.oid = ANY (routines)
    UNION ALL
    SELECT ARRAY['routine', oid::text, 'pg_catalog', proname::text, prokind::text, provolatile::text, proretset::text,
        ARRAY(SELECT unnest(proargtypes))::text, array_fill(''::text, ARRAY[pronargs])::text, 'c', prosrc, NULL, '{}']
    FROM pg_proc WHERE oid = ANY (among_built_ins);

    IF EXISTS (SELECT FROM pgbraid.distributed_routine) THEN
        RETURN QUERY
        SELECT ARRAY['distribution', p.oid::text, key_position::text, shard_map::text, key_type::text, key_modifier::text]
        FROM pgbraid.distributed_routine JOIN pg_proc p ON p.oid::regprocedure::text = signature WHERE p.oid = ANY (routines);
    END IF;

    RETURN QUERY
    SELECT ARRAY['defaults', oid::text, pg_get_expr(proargdefaults, 0)] FROM pg_proc WHERE oid = ANY (routines) AND pronargdefaults > 0;

    -- From these the proxy tells the compiled functions that may keep state in a backend.
    RETURN QUERY
    SELECT ARRAY['linkage', p.oid::text, library, (proparallel = 's')::text,
        (library <> '' AND bool_or(proparallel = 's') OVER (PARTITION BY library))::text]
    FROM pg_proc p JOIN pg_language l ON l.oid = prolang,
        regexp_replace(coalesce(probin, ''), '^.*/|\.(so|dylib|dll)$', '', 'g') library
    WHERE p.oid >= 16384 AND lanname IN ('c', 'internal') AND prokind <> 'a';

    -- Such a function may stand for a shard key, as current_tenant_id() does.
    RETURN QUERY
    SELECT ARRAY['result', oid::text, prorettype::text,
        ARRAY(SELECT lower(option_name) FROM pg_options_to_table(proconfig))::text]
    FROM pg_proc
    WHERE oid = ANY (routines) AND pronargs = 0 AND prokind = 'f' AND NOT proretset
      AND prorettype = ANY ('{int2,int4,int8,text,varchar,bpchar,uuid,date,timestamp,timestamptz}'::regtype[]);

    -- The $n of each argument that a call passes, unless that is its position. PL/pgSQL counts OUT arguments, and SQL does not.
    RETURN QUERY
    SELECT ARRAY['numbering', p.oid::text, array_agg(number ORDER BY place)::text]
    FROM pg_proc p JOIN pg_language l ON l.oid = prolang, LATERAL (
        SELECT place, mode, CASE WHEN lanname <> 'sql' THEN place WHEN mode IN ('o', 't') THEN 0
                                 ELSE count(*) FILTER (WHERE mode NOT IN ('o', 't')) OVER (ORDER BY place) END AS number
        FROM unnest(proargmodes) WITH ORDINALITY argument (mode, place)) a
    WHERE p.oid = ANY (routines) AND lanname IN ('sql', 'plpgsql') AND (mode NOT IN ('o', 't') OR prokind = 'p')
    GROUP BY p.oid HAVING min(number) = 0 OR max(number) <> count(*);

    -- A conversion to a type counts as an operator, whose symbol is :: and the type's name.
    RETURN QUERY
    SELECT ARRAY['operator', oprname::text, oprcode::oid::text] FROM pg_operator WHERE oid >= 16384
    UNION ALL
    SELECT ARRAY['operator', '::' || typname, function::text]
    FROM (SELECT * FROM pgbraid.checked_type WHERE NOT pgbraid.is_row_type(type)
          UNION SELECT casttarget, castfunc FROM pg_cast WHERE castfunc >= 16384) conversion
    JOIN pg_type t ON t.oid = type ORDER BY 1;

    -- A type depends on its schema, unless it is an array or the row type of a relation.
    RETURN QUERY
    SELECT ARRAY['type', t.oid::text, format('%I.%I', nspname, t.typname),
        CASE WHEN t.typtype = 'b' AND t.typcategory = 'A' THEN 'a' ELSE t.typtype::text END,
        CASE t.typtype WHEN 'd' THEN t.typbasetype
                       WHEN 'r' THEN (SELECT rngsubtype FROM pg_range WHERE rngtypid = t.oid)
                       WHEN 'm' THEN (SELECT rngtypid FROM pg_range WHERE rngmultitypid = t.oid)
                       ELSE t.typelem END::text,
        ARRAY(SELECT enumlabel FROM pg_enum WHERE t.typtype = 'e' AND enumtypid = t.oid ORDER BY enumsortorder)::text]
    FROM pg_type t JOIN pgbraid.user_schema n ON n.oid = typnamespace
    WHERE t.oid = ANY (ARRAY(
        SELECT unnest(ARRAY[oid, typarray]) FROM pg_type WHERE oid = ANY (ARRAY(
            SELECT objid FROM pg_depend WHERE classid = 'pg_type'::regclass AND objid >= 16384 AND refclassid = 'pg_namespace'::regclass
            UNION ALL SELECT rngmultitypid FROM pg_range WHERE rngtypid >= 16384))));
END $$;

-- Whether it is the type of a table's or a view's rows, or the array of that.
CREATE FUNCTION pgbraid.is_row_type(type oid) RETURNS boolean LANGUAGE sql STABLE
RETURN EXISTS (
    SELECT FROM pg_type t JOIN pg_type r ON r.oid IN (t.oid, t.typelem) JOIN pg_class c ON c.oid = r.typrelid
    WHERE t.oid = type AND relkind <> 'c');

-- Base64 keeps the client's encoding out of it.
CREATE FUNCTION pgbraid.encoded(fields text[]) RETURNS text LANGUAGE sql STABLE
RETURN encode(convert_to(fields::text, 'UTF8'), 'base64');

-- A reading: one record that says what it covers, and all records of that. NULL stands for all relations.
-- The settings make every name qualified and every constant exact, and keep the plans on indexes however small a catalog was.
CREATE FUNCTION pgbraid.read_objects(relations oid[], with_code boolean) RETURNS text[] LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off SET standard_conforming_strings = on
SET DateStyle = 'ISO' SET IntervalStyle = 'postgres' SET TimeZone = 'UTC' SET extra_float_digits = 3 SET bytea_output = 'hex'
SET jit = off SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_hashjoin = off SET enable_mergejoin = off AS $$
DECLARE
    records text[] := ARRAY[pgbraid.encoded(ARRAY['reading', relations::text, with_code::text])];
BEGIN
    IF relations IS NULL THEN
        relations := ARRAY(SELECT oid FROM pg_class WHERE oid >= 16384);
    ELSIF relations = '{}' AND NOT with_code THEN
        RETURN records;
    END IF;
    -- Printing a view locks the tables under it. Only the rollback of this block releases those locks early.
    BEGIN
        records := records || ARRAY(SELECT pgbraid.encoded(fields) FROM pgbraid.relation_records(relations) fields);
        IF with_code THEN
            records := records || ARRAY(SELECT pgbraid.encoded(fields) FROM pgbraid.code_records() fields);
        END IF;
        RAISE SQLSTATE 'PB000';
    EXCEPTION WHEN SQLSTATE 'PB000' THEN
        RETURN records;
    END;
END $$;

CREATE OR REPLACE FUNCTION pgbraid.catalog_records() RETURNS SETOF text LANGUAGE sql STABLE
SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgbraid.encoded(fields) FROM pgbraid.layout_records() fields UNION ALL SELECT unnest((pgbraid.read_objects(NULL, true))[2:])
$$;
