-- Records of compiled functions, from which the proxy tells those that may keep state in a backend, of the code in
-- indexes, and of the numbers of arguments.

ALTER FUNCTION pgbraid.code_records() RENAME TO called_code_records;

CREATE FUNCTION pgbraid.code_records() RETURNS SETOF text[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY SELECT pgbraid.called_code_records();

    RETURN QUERY
    SELECT ARRAY['linkage', p.oid::text, library, (proparallel = 's')::text,
        (library <> '' AND bool_or(proparallel = 's') OVER (PARTITION BY library))::text]
    FROM pg_proc p JOIN pg_language l ON l.oid = prolang,
        regexp_replace(coalesce(probin, ''), '^.*/|\.(so|dylib|dll)$', '', 'g') library
    WHERE p.oid >= 16384 AND lanname IN ('c', 'internal') AND prokind <> 'a';

    -- An extension may be installed in pg_catalog, where its functions would pass for PostgreSQL's own.
    RETURN QUERY
    SELECT ARRAY['routine', p.oid::text, 'pg_catalog', proname::text, prokind::text, provolatile::text, proretset::text,
        ARRAY(SELECT unnest(proargtypes))::text, array_fill(''::text, ARRAY[pronargs])::text, 'c', prosrc, NULL, '{}']
    FROM pg_proc p JOIN pg_language l ON l.oid = prolang
    WHERE p.oid >= 16384 AND pronamespace = 'pg_catalog'::regnamespace AND lanname = 'c' AND proparallel <> 's';

    -- A write runs the code in an index's expressions and predicate, so that counts as a check of the table.
    RETURN QUERY
    SELECT DISTINCT ARRAY['check', indrelid::text, format('%s.%I()', pronamespace::regnamespace, proname)]
    FROM pgbraid.called_function JOIN pg_index ON classid = 'pg_class'::regclass AND objid = indexrelid
    JOIN pg_proc p ON p.oid = function JOIN pg_language l ON l.oid = prolang
    WHERE lanname IN ('sql', 'plpgsql');

    -- Such a function may stand for a shard key, as current_tenant_id() does.
    RETURN QUERY
    SELECT ARRAY['result', oid::text, prorettype::text,
        ARRAY(SELECT lower(option_name) FROM pg_options_to_table(proconfig))::text]
    FROM pg_proc
    WHERE oid >= 16384 AND pronargs = 0 AND prokind = 'f' AND NOT proretset AND pronamespace IN (SELECT oid FROM pgbraid.user_schema)
      AND prorettype = ANY ('{int2,int4,int8,text,varchar,bpchar,uuid,date,timestamp,timestamptz}'::regtype[]);

    -- The $n of each argument that a call passes, unless that is its position. PL/pgSQL counts OUT arguments, and SQL does not.
    RETURN QUERY
    SELECT ARRAY['numbering', p.oid::text, array_agg(number ORDER BY place)::text]
    FROM pg_proc p JOIN pg_language l ON l.oid = prolang, LATERAL (
        SELECT place, mode, CASE WHEN lanname <> 'sql' THEN place WHEN mode IN ('o', 't') THEN 0
                                 ELSE count(*) FILTER (WHERE mode NOT IN ('o', 't')) OVER (ORDER BY place) END AS number
        FROM unnest(proargmodes) WITH ORDINALITY argument (mode, place)) a
    WHERE p.oid >= 16384 AND lanname IN ('sql', 'plpgsql') AND (mode NOT IN ('o', 't') OR prokind = 'p')
    GROUP BY p.oid HAVING min(number) = 0 OR max(number) <> count(*);
END $$;
