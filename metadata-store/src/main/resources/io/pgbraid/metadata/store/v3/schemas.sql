-- Judges a change of schema by the catalog that results, wherever the change was made.

-- Runs a query that describes the schema, under the settings of catalog_records and for the same reasons.
CREATE FUNCTION pgbraid.describe_schema(query text, database text) RETURNS SETOF text LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off SET standard_conforming_strings = on
SET DateStyle = 'ISO' SET IntervalStyle = 'postgres' SET TimeZone = 'UTC' SET extra_float_digits = 3
SET bytea_output = 'hex' SET jit = off AS $$
DECLARE
    records text[];
BEGIN
    BEGIN
        EXECUTE format('SELECT ARRAY(SELECT encode(convert_to(fields::text, ''UTF8''), ''base64'') FROM (%s) r (fields))',
            query) INTO records USING database;
        RAISE SQLSTATE 'PB000';
    EXCEPTION WHEN SQLSTATE 'PB000' THEN
        RETURN QUERY SELECT unnest(records);
    END;
END $$;

GRANT SELECT ON pgbraid.widened_identity TO PUBLIC;

-- A stored setting as SET must be given it. A list of names that was given as one literal would become one name.
CREATE FUNCTION pgbraid.setting_literals(name text, value text) RETURNS text
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE WHEN name IN ('search_path', 'temp_tablespaces') THEN
                    (SELECT coalesce(string_agg(quote_literal(item), ', '), quote_literal(''))
                     FROM unnest(pgbraid.listed_names(value)) item)
                WHEN name IN ('local_preload_libraries', 'session_preload_libraries') THEN
                    (SELECT coalesce(string_agg(quote_literal(coalesce(replace(item[1], '""', '"'), item[2])), ', '), quote_literal(''))
                     FROM regexp_matches(value, '"((?:[^"]|"")*)"|([^[:space:],]+)', 'g') item)
                ELSE quote_literal(value) END
$$;

-- The sharded tables that clients' publications include. A subscriber would get one node's share of their changes.
CREATE VIEW pgbraid.partial_publication AS
SELECT pubname AS publication, relation,
    pgbraid.is_own_write(p.xmin) OR pgbraid.is_own_write(link.writer) AS is_newly_published,
    pgbraid.is_own_write(s.xmin) AS is_newly_sharded
FROM pg_publication p, pgbraid.placement s JOIN pg_class c ON c.oid = relation, LATERAL (
    SELECT p.xmin WHERE puballtables
    UNION ALL SELECT r.xmin FROM pg_publication_rel r WHERE prpubid = p.oid AND prrelid = c.oid
    UNION ALL
    SELECT CASE WHEN pgbraid.is_own_write(d.xmin) THEN d.xmin ELSE n.xmin END FROM pg_publication_namespace n
    LEFT JOIN pg_depend d ON (d.classid, d.objid, d.refclassid) = (c.tableoid, c.oid, 'pg_namespace'::regclass)
    WHERE pnpubid = p.oid AND pnnspid = relnamespace) link (writer)
WHERE shard_map IS NOT NULL AND pubname <> 'pgbraid_move';
GRANT SELECT ON pgbraid.partial_publication TO PUBLIC;

-- Must come before end_change, whose own writes such a publication would stop.
CREATE FUNCTION pgbraid.check_no_publication_of_all() RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM pg_publication WHERE puballtables AND pgbraid.is_own_write(xmin)) THEN
        RAISE feature_not_supported USING MESSAGE = 'a publication cannot be FOR ALL TABLES',
            DETAIL = 'It would include pgbraid''s own tables, and one node''s share of each sharded table.',
            HINT = 'Publish only unsharded and reference tables, and list them by name.';
    END IF;
END $$;

-- Refuses the logical replication that this transaction has set up, if it would go past the proxy.
CREATE FUNCTION pgbraid.check_replication() RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wrong record;
BEGIN
    IF EXISTS (SELECT FROM pg_publication) THEN
        FOR wrong IN SELECT * FROM pgbraid.partial_publication WHERE is_newly_published OR is_newly_sharded LOOP
            RAISE feature_not_supported USING
                MESSAGE = format('publication "%s" cannot include sharded table %s', wrong.publication, wrong.relation),
                DETAIL = 'Its subscribers would get the changes of one node only.',
                HINT = CASE WHEN wrong.is_newly_published THEN 'Publish only unsharded and reference tables, and list them by name.'
                            ELSE 'Take the table out of the publication, or drop the publication, before you shard it.' END;
        END LOOP;
        IF EXISTS (SELECT FROM pg_publication WHERE pubname = 'pgbraid_move' AND pgbraid.is_own_write(xmin)) THEN
            RAISE feature_not_supported USING MESSAGE = 'publication "pgbraid_move" is reserved for shard moves',
                HINT = 'Choose another name.';
        END IF;
    END IF;

    IF EXISTS (SELECT FROM pg_subscription JOIN pg_database d ON d.oid = subdbid WHERE datname = current_database()) THEN
        -- Only a superuser may read the xmin of a subscription.
        IF pg_stat_get_xact_tuples_inserted('pg_subscription'::regclass) > 0 THEN
            RAISE feature_not_supported USING
                MESSAGE = 'subscriptions are not supported, since they would write rows past the proxy',
                HINT = 'Load the rows through pgbraid, for instance with COPY.';
        END IF;
        FOR wrong IN
            SELECT subname, relation FROM pgbraid.placement p
            JOIN pg_subscription_rel ON srrelid = relation JOIN pg_subscription s ON s.oid = srsubid
            WHERE pgbraid.is_own_write(p.xmin)
        LOOP
            RAISE feature_not_supported USING
                MESSAGE = format('cannot distribute table %s while subscription "%s" writes it', wrong.relation, wrong.subname),
                DETAIL = 'Its rows would reach the home node only.', HINT = 'Drop the subscription on the home node first.';
        END LOOP;
    END IF;
END $$;

-- Refuses what this transaction has put into schema pgbraid, and names that it has made ambiguous.
CREATE FUNCTION pgbraid.check_own_schema() RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wrong record;
BEGIN
    FOR wrong IN
        SELECT type, identity FROM (SELECT * FROM pgbraid.schema_members() WHERE is_new OFFSET 0) member,
            pg_identify_object(classid, objid, 0)
        WHERE NOT is_installed AND NOT is_part
    LOOP
        RAISE feature_not_supported USING MESSAGE = format('schema pgbraid cannot hold %s %s', wrong.type, wrong.identity),
            DETAIL = 'The schema is pgbraid''s own, and dumps leave it out.',
            HINT = 'Name another schema, or put one first in search_path. pgbraid.verify() tells how to move older objects out.';
    END LOOP;

    IF to_regrole('pgbraid') IS NULL THEN
        RETURN;
    END IF;
    FOR wrong IN SELECT * FROM pgbraid.ambiguous_names() WHERE is_new OR is_installed LOOP
        IF NOT wrong.is_installed THEN
            RAISE feature_not_supported USING
                MESSAGE = format('%s has the name of an object that was left in schema pgbraid',
                    pg_describe_object(wrong.classid, wrong.objid, 0)),
                HINT = 'Move that object out first. pgbraid.verify() tells how.';
        END IF;
        -- The proxy corrects the search path of a session, but not the one that a routine takes on as it is called.
        DECLARE
            routine regprocedure := (
                SELECT p.oid FROM pg_proc p
                LEFT JOIN pg_options_to_table(proconfig) ON option_name = 'search_path'
                WHERE p.oid >= 16384 AND pronamespace IN (SELECT oid FROM pgbraid.user_schema)
                  AND (wrong.is_new OR pgbraid.is_own_write(p.xmin))
                  AND CASE WHEN prosecdef THEN proowner = to_regrole('pgbraid') ELSE option_value IS NOT NULL END
                  AND (option_value IS NULL OR '$user' = ANY (pgbraid.listed_names(option_value)))
                  AND prosrc ~* ('(?<![.[:alnum:]_"])"?' || wrong.name || '\M')
                LIMIT 1);
        BEGIN
            IF routine IS NOT NULL THEN
                RAISE feature_not_supported USING
                    MESSAGE = format('routine %s would find pgbraid.%s in place of %s', routine, wrong.name,
                        pg_describe_object(wrong.classid, wrong.objid, 0)),
                    DETAIL = 'It can run as role pgbraid, for which "$user" in its search path is schema pgbraid.',
                    HINT = 'Give it a search path without "$user", as in SET search_path = public.';
            END IF;
        END;
    END LOOP;
END $$;

-- A deferred trigger fires within COMMIT, after the last look at the catalog. So here alone the text must decide.
CREATE FUNCTION pgbraid.check_deferred_code() RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    name text;
BEGIN
    FOR name IN
        SELECT tgname FROM pg_trigger t JOIN pg_proc p ON p.oid = tgfoid
        WHERE tgdeferrable AND NOT tgisinternal AND (pgbraid.is_own_write(t.xmin) OR pgbraid.is_own_write(p.xmin))
          AND prosrc ~* '\mexecute\M' AND prosrc ~* '[''$]\s*(create|alter|drop|grant|revoke)\s+(?!temp)'
          AND (SELECT count(*) FROM pgbraid.node WHERE state <> 'removed') > 1
    LOOP
        RAISE feature_not_supported USING MESSAGE = format('deferrable trigger "%s" cannot change the schema', name),
            HINT = 'Send the change from the client, or in a DO block.';
    END LOOP;
END $$;

-- The rest watches one statement on one node, for code whose commands the proxy cannot read. It compares rows of the
-- system catalogs, since those can be read at an earlier snapshot and without locks, which printed definitions cannot.

-- The catalogs that hold the schema. The column leads to a row's schema, itself or through a relation or a type.
CREATE VIEW pgbraid.watched_catalog (catalog, through, link) AS
SELECT catalog::regclass, through, link FROM (VALUES
    ('pg_namespace', 'schema', 'oid'), ('pg_class', 'schema', 'relnamespace'), ('pg_type', 'schema', 'typnamespace'),
    ('pg_proc', 'schema', 'pronamespace'), ('pg_constraint', 'schema', 'connamespace'),
    ('pg_operator', 'schema', 'oprnamespace'), ('pg_collation', 'schema', 'collnamespace'),
    ('pg_attribute', 'relation', 'attrelid'), ('pg_attrdef', 'relation', 'adrelid'), ('pg_index', 'relation', 'indrelid'),
    ('pg_inherits', 'relation', 'inhrelid'), ('pg_trigger', 'relation', 'tgrelid'), ('pg_rewrite', 'relation', 'ev_class'),
    ('pg_policy', 'relation', 'polrelid'), ('pg_sequence', 'relation', 'seqrelid'),
    ('pg_statistic_ext', 'relation', 'stxrelid'), ('pg_enum', 'type', 'enumtypid'), ('pg_depend', 'owner', 'objid')
    ) c (catalog, through, link)
UNION ALL
SELECT unnest('{pg_am, pg_amop, pg_amproc, pg_cast, pg_conversion, pg_default_acl, pg_event_trigger, pg_extension,
    pg_foreign_data_wrapper, pg_foreign_server, pg_foreign_table, pg_language, pg_opclass, pg_opfamily, pg_publication,
    pg_publication_namespace, pg_publication_rel, pg_seclabel, pg_transform, pg_ts_config, pg_ts_config_map, pg_ts_dict,
    pg_ts_parser, pg_ts_template, pg_database}'::regclass[]), 'database', NULL
UNION ALL
SELECT unnest('{pg_auth_members, pg_db_role_setting, pg_parameter_acl, pg_tablespace}'::regclass[]), 'server', NULL;
GRANT SELECT ON pgbraid.watched_catalog TO PUBLIC;

-- How many rows of the table the session has written lately. Within a transaction the number never falls.
CREATE FUNCTION pgbraid.write_count(relation oid) RETURNS bigint LANGUAGE sql
RETURN pg_stat_get_xact_tuples_inserted(relation) + pg_stat_get_xact_tuples_updated(relation)
    + pg_stat_get_xact_tuples_deleted(relation);

-- Two digests, for the database and the server, of the catalog rows that open transactions have touched, as the caller's
-- snapshot sees them. They leave out temporary objects, and what TRUNCATE, CLUSTER and ANALYZE change.
CREATE FUNCTION pgbraid.touched_rows(catalogs regclass[]) RETURNS numeric[]
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    watched record;
    digest numeric;
    of_database numeric := 0;
    of_server numeric := 0;
BEGIN
    FOR watched IN SELECT * FROM pgbraid.watched_catalog WHERE catalog = ANY (catalogs) LOOP
        EXECUTE format($query$
            SELECT coalesce(sum(hashtextextended((to_jsonb(r) - $1)::text, 0)), 0) FROM %s r
            WHERE (pgbraid.is_own_write(r.xmin) OR pgbraid.is_own_write(r.xmax)) AND %s$query$, watched.catalog,
            coalesce('(SELECT nspname !~ ''^pg_(temp|toast)'' FROM pg_namespace n WHERE n.oid = ' || format(CASE watched.through
                WHEN 'schema' THEN 'r.%s'
                WHEN 'relation' THEN '(SELECT relnamespace FROM pg_class c WHERE c.oid = r.%s)'
                WHEN 'type' THEN '(SELECT typnamespace FROM pg_type t WHERE t.oid = r.%s)'
                WHEN 'owner' THEN '(SELECT relnamespace FROM pg_class c WHERE (c.tableoid, c.oid) = (r.classid, r.%s))'
                END, watched.link) || ')', 'true'))
        INTO digest USING '{relfilenode, reltoastrelid, relpages, reltuples, relallvisible, relallfrozen, relfrozenxid,
            relminmxid, relhasindex, relhasrules, relhastriggers, relhassubclass, indcheckxmin}'::text[];
        IF watched.through = 'server' THEN
            of_server := of_server + digest;
        ELSE
            of_database := of_database + digest;
        END IF;
    END LOOP;
    -- Few may read pg_authid, and the view of it has no xmin.
    IF 'pg_authid'::regclass = ANY (catalogs) THEN
        of_server := of_server + (SELECT sum(hashtextextended(r::text, 0)) FROM pg_roles r);
    END IF;
    RETURN ARRAY[of_database, of_server];
END $$;

-- The catalogs that may have been written since these counts were taken. Without track_counts, that is all.
CREATE FUNCTION pgbraid.written_catalogs(catalogs regclass[], counts bigint[]) RETURNS regclass[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF pg_current_xact_id_if_assigned() IS NULL THEN
        RETURN '{}';
    END IF;
    RETURN ARRAY(
        SELECT catalog FROM ROWS FROM (unnest(catalogs), unnest(counts)) c (catalog, count)
        WHERE pgbraid.write_count(catalog) <> count OR NOT current_setting('track_counts')::boolean);
END $$;

-- Opens a cursor that keeps the snapshot from before the statement. Nothing is read unless a catalog is written.
CREATE FUNCTION pgbraid.watch_schema() RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    watch refcursor := 'pgbraid_schema_watch';
    catalogs regclass[];
    counts bigint[];
BEGIN
    IF NOT EXISTS (SELECT FROM pg_cursors WHERE name = watch::text) THEN
        SELECT array_agg(catalog), array_agg(pgbraid.write_count(catalog)) INTO catalogs, counts
        FROM (SELECT catalog FROM pgbraid.watched_catalog
              UNION ALL VALUES ('pg_authid'::regclass), ('pg_subscription')) c;
        OPEN watch NO SCROLL FOR
            SELECT written, CASE WHEN written <> '{}' THEN pgbraid.touched_rows(written) END
            FROM pgbraid.written_catalogs(catalogs, counts) written;
    END IF;
END $$;

-- Ends the watch. Returns NULL if the schema is as it was, and otherwise whether the database or the server has changed.
CREATE FUNCTION pgbraid.end_schema_watch() RETURNS text LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    watch refcursor := 'pgbraid_schema_watch';
    written regclass[];
    earlier numeric[];
    later numeric[];
    changed text;
    counted boolean := current_setting('track_counts');
BEGIN
    IF NOT EXISTS (SELECT FROM pg_cursors WHERE name = watch::text) THEN
        RETURN NULL;
    END IF;
    FETCH watch INTO written, earlier;
    CLOSE watch;
    IF written = '{}' THEN
        RETURN NULL;
    END IF;
    PERFORM pgbraid.check_replication() WHERE 'pg_subscription'::regclass = ANY (written);
    later := pgbraid.touched_rows(written);
    IF earlier[1] <> later[1] AND EXISTS (
        SELECT FROM pgbraid.placement WHERE NOT EXISTS (SELECT FROM pg_class WHERE oid = relation))
    THEN
        RAISE feature_not_supported USING MESSAGE = 'server-side code cannot drop a distributed table',
            HINT = 'Send the change from the client, or in a DO block.';
    END IF;
    -- A new password shows in the count alone.
    changed := CASE WHEN earlier[2] <> later[2] OR (counted AND 'pg_authid'::regclass = ANY (written)) THEN 'server'
                    WHEN earlier[1] <> later[1] THEN 'database' END;
    PERFORM set_config('pgbraid.unjudged_change', changed, true) WHERE changed IS NOT NULL;
    RETURN changed;
END $$;

-- For a statement that is closed before its last row. Nobody waits for the answer, so it fails the transaction itself.
CREATE FUNCTION pgbraid.abandon_schema_watch() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgbraid.end_schema_watch();
    IF pg_catalog.current_setting('pgbraid.unjudged_change', true) <> '' THEN
        RAISE feature_not_supported USING MESSAGE = 'server-side code would leave the nodes with different schemas',
            HINT = 'Send the change from the client, or in a DO block.';
    END IF;
END $$;

-- The session's temporary views, with every other name qualified. One is plain if it has the rights of the given role.
CREATE FUNCTION pgbraid.temporary_views(reader name) RETURNS TABLE (view name, is_plain boolean, query text)
LANGUAGE sql STABLE
SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO' SET IntervalStyle = 'iso_8601' SET extra_float_digits = 3 AS $$
    SELECT relname, pg_get_userbyid(relowner) = reader AND NOT EXISTS (
            SELECT FROM pg_options_to_table(reloptions)
            WHERE CASE option_name WHEN 'security_barrier' THEN option_value::boolean END),
        rtrim(pg_get_viewdef(oid), ';')
    FROM pg_class WHERE relnamespace = pg_my_temp_schema() AND relkind = 'v'
$$;
