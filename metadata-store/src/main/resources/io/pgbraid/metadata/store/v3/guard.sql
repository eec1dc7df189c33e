-- The guard: a node rejects the rows that it does not own, whatever code writes them.
--
-- A sharded table has AFTER triggers that decide in two steps. Their WHEN is a filter of built-in functions, which lets
-- the rows of wholly owned shards pass. guard_shard then judges any other row by its key and the shard map. So a shard
-- whose keys have several owners needs only a mark in the filter, and no change to any table.
--
-- The filter gets its marks from an immutable function of the map, which PostgreSQL calls once for each statement.
-- Replacing that function is part of the transaction that changes the map, and locks no table.
--
-- Every change of schema runs the queries here, so they are in PL/pgSQL, which keeps their plans.

-- On the target of an online move: the transaction that takes in rows of shards which the node does not own yet.
CREATE TABLE pgbraid.receiver (shard_map integer PRIMARY KEY, transaction xid8 NOT NULL);
GRANT SELECT ON pgbraid.receiver TO PUBLIC;

-- The widest of the types that a key of this type is compared as.
CREATE FUNCTION pgbraid.compared_type(key_type oid) RETURNS text LANGUAGE plpgsql STABLE STRICT AS $$
BEGIN
    RETURN (SELECT CASE typname WHEN 'int2' THEN 'int8' WHEN 'int4' THEN 'int8' WHEN 'varchar' THEN 'text' ELSE typname::text END
            FROM pg_catalog.pg_type WHERE oid = key_type);
END $$;

-- The functions of the filters that do not match their maps, each with the statement that defines it.
CREATE FUNCTION pgbraid.outdated_filters() RETURNS TABLE (map integer, name text, definition text, is_new boolean)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off SET plan_cache_mode = force_generic_plan AS $$
#variable_conflict use_column
BEGIN
    RETURN QUERY
    SELECT id, name, format('CREATE OR REPLACE FUNCTION pgbraid.%s() RETURNS %s[] LANGUAGE plpgsql IMMUTABLE AS %L', name, type, body),
        p.oid IS NULL
    FROM pgbraid.shard_map LEFT JOIN pgbraid.receiver ON shard_map = id
    CROSS JOIN format('''[0:%s]=%%s''::pg_catalog.bool[]', cardinality(owners) - 1) spelling
    CROSS JOIN format(spelling, ARRAY(SELECT unnest(owners) IS DISTINCT FROM (SELECT node FROM pgbraid.identity))) marks
    CROSS JOIN pgbraid.compared_type(key_type) compared
    CROSS JOIN LATERAL (
        SELECT 'foreign_shards_' || id, 'bool', CASE WHEN transaction IS NULL THEN marks ELSE
            format('CASE WHEN pg_catalog.pg_current_xact_id_if_assigned() OPERATOR(pg_catalog.=) %L THEN %s ELSE %s END',
                transaction, format(spelling, array_fill(false, ARRAY[cardinality(owners)])), marks) END
        UNION ALL
        SELECT format('%s_bounds_%s', compared, id), compared, format('%L::pg_catalog.%s[]', bounds, compared)
        WHERE method <> 'hash') constant (name, type, expression)
    CROSS JOIN format('BEGIN RETURN %s; END', expression) body
    LEFT JOIN pg_proc p ON proname = name::name AND pronamespace = 'pgbraid'::regnamespace
    WHERE prosrc IS DISTINCT FROM body;
END $$;

-- Call in the transaction that changes a map. The functions outlive their map, since triggers name them until the change
-- ends. The next map of that id takes them over.
CREATE FUNCTION pgbraid.define_filters() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    maps integer[] := ARRAY(SELECT id FROM pgbraid.shard_map WHERE id IN (SELECT map FROM pgbraid.outdated_filters())
                            ORDER BY id FOR NO KEY UPDATE);
    outdated record;
BEGIN
    IF maps = '{}' THEN
        RETURN;
    END IF;
    FOR outdated IN SELECT * FROM pgbraid.outdated_filters() WHERE map = ANY (maps) LOOP
        PERFORM pgbraid.run_own_ddl(outdated.definition);
        IF outdated.is_new THEN
            -- A database's default privileges may withhold this.
            PERFORM pgbraid.run_own_ddl(format('GRANT EXECUTE ON FUNCTION pgbraid.%s() TO PUBLIC', outdated.name));
            INSERT INTO pgbraid.installed_object VALUES (outdated.name || '()') ON CONFLICT DO NOTHING;
        END IF;
    END LOOP;
END $$;

-- Lets one transaction store rows of any shard of the map. NULL ends that.
CREATE FUNCTION pgbraid.set_receiver(map integer, receiver xid8) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    DELETE FROM pgbraid.receiver;
    INSERT INTO pgbraid.receiver SELECT map, $2 WHERE $2 IS NOT NULL;
    SELECT pgbraid.define_filters();
$$;

-- SQL for the shard of a value of this column, or NULL if the map cannot place it. A node reads the expression anew for
-- each statement, at over a microsecond for each operator and operand, so the common cases get the shortest one. The
-- low half of an extended hash with seed 0 is the plain hash.
CREATE FUNCTION pgbraid.shard_sql(map pgbraid.shard_map, key pg_catalog.pg_attribute, value text) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN (
    SELECT CASE WHEN key.attnotnull AND map.method <> 'list' THEN shard ELSE 'coalesce(' || shard || ', 0)' END
    FROM pg_type, cardinality(map.owners) shards, pgbraid.compared_type(oid) type,
        LATERAL (SELECT CASE WHEN type = 'uuid' THEN 'uuid_hash' WHEN type = 'int8' THEN 'hash' || typname
                             WHEN type IN ('text', 'bpchar') THEN 'hash' || type END) h (hash),
        LATERAL (SELECT CASE
            WHEN map.method = 'hash' THEN CASE
                WHEN hash IS NULL THEN NULL
                WHEN shards & (shards - 1) = 0 THEN format('pg_catalog.%s(%s) OPERATOR(pg_catalog.&) %s', hash, value, shards - 1)
                ELSE format('pg_catalog.mod(pg_catalog.int8and(pg_catalog.%s%sextended(%s, ''0''), ''9223372036854775807''), ''%s'')',
                    hash, CASE type WHEN 'uuid' THEN '_' END, value, shards) END
            WHEN type = pgbraid.compared_type(map.key_type) THEN format(CASE map.method
                WHEN 'range' THEN 'pg_catalog.width_bucket(%1$s::pg_catalog.%2$s, pgbraid.%2$s_bounds_%3$s())'
                ELSE 'pg_catalog.array_position(pgbraid.%2$s_bounds_%3$s(), %1$s::pg_catalog.%2$s)' END, value, type, map.id)
            END) s (shard)
    WHERE oid = key.atttypid);
END $$;

-- The guard's share of wanted_triggers. Partitions have their own, so that they keep them when they are detached.
CREATE FUNCTION pgbraid.guard_triggers(tables regclass[])
RETURNS TABLE (relation regclass, kind text, name text, events text, clauses text, function text)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off
SET jit = off SET plan_cache_mode = force_generic_plan AS $$
#variable_conflict use_column
BEGIN
    RETURN QUERY
    SELECT p.relation, 'TRIGGER', t.name, t.events,
        format('FOR EACH ROW WHEN ((pgbraid.foreign_shards_%s())[%s])', m.id, shard), 'guard_shard'
    FROM pgbraid.placement p JOIN pgbraid.shard_map m ON m.id = p.shard_map
    JOIN pg_class c ON c.oid = p.relation AND relkind = 'r'
    JOIN pg_attribute a ON attrelid = c.oid AND attname = key_name,
    pgbraid.shard_sql(m, a, format('NEW.%I', key_name)) shard,
    LATERAL (VALUES
        ('pgbraid_guard_insert', 'AFTER INSERT'),
        -- Only a BEFORE UPDATE trigger for each row can change a key that the statement does not assign.
        ('pgbraid_guard_update', CASE WHEN EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND tgtype & 19 = 19)
            THEN 'AFTER UPDATE' ELSE format('AFTER UPDATE OF %I', key_name) END)) t (name, events)
    WHERE p.relation = ANY (tables) AND shard IS NOT NULL
    UNION ALL
    -- Other writes than INSERT find no row away from home, so the statement itself is rejected.
    SELECT r.oid, 'TRIGGER', t.name, t.events, 'FOR EACH ' || t.level, 'guard_home'
    FROM pgbraid.user_relation r, (VALUES
        ('pgbraid_guard_insert', 'BEFORE INSERT', 'ROW'),
        ('pgbraid_guard_update', 'BEFORE UPDATE OR DELETE OR TRUNCATE', 'STATEMENT')) t (name, events, level)
    WHERE r.oid = ANY (tables) AND (relkind = 'r' OR (relkind = 'p' AND level = 'STATEMENT'))
      AND (SELECT node FROM pgbraid.identity) <> 1
      AND NOT EXISTS (SELECT FROM pgbraid.placement p WHERE p.relation = r.oid)
      AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = r.oid AND deptype = 'e');
END $$;

CREATE FUNCTION pgbraid.guard_shard() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    here integer := (SELECT node FROM pgbraid.identity);
    map record;
    key text;
    shard integer;
BEGIN
    SELECT id, owners, key_name INTO map FROM pgbraid.placement JOIN pgbraid.shard_map ON id = shard_map WHERE relation = TG_RELID;
    IF NOT FOUND THEN
        RAISE serialization_failure USING MESSAGE = format('table "%s" was sharded after this transaction began', TG_TABLE_NAME);
    END IF;
    EXECUTE format('SELECT to_json(($1).%I) #>> ''{}''', map.key_name) INTO key USING NEW;
    shard := pgbraid.shard_of(TG_RELID, key);
    IF map.owners[shard + 1] = here THEN
        -- Fails if the transaction's snapshot shows a map that has changed since.
        PERFORM FROM pgbraid.shard_map WHERE id = map.id AND current_setting('transaction_isolation') !~ '^read' FOR SHARE;
        RETURN NULL;
    END IF;
    RAISE feature_not_supported USING
        MESSAGE = format('node%s cannot store this row of sharded table "%s"', here, TG_TABLE_NAME),
        DETAIL = format('Its shard key "%s" is in shard %s, which belongs to node%s.', map.key_name, shard, map.owners[shard + 1]),
        HINT = 'Send the write to pgbraid as a statement of its own. Functions and triggers can write only the rows of the key'
            ' that they run for. If the row was here before, call pgbraid.repair_misplaced_rows().',
        SCHEMA = TG_TABLE_SCHEMA, TABLE = TG_TABLE_NAME, COLUMN = map.key_name;
END $$;

CREATE FUNCTION pgbraid.guard_home() RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    callers text;
    has_rows boolean;
BEGIN
    -- Every node runs an event trigger, and only what it writes on the home node counts.
    GET DIAGNOSTICS callers = PG_CONTEXT;
    IF EXISTS (SELECT FROM pg_event_trigger JOIN pg_proc p ON p.oid = evtfoid,
                   regexp_split_to_table(callers, '\n') line, strpos(line, quote_ident(proname) || '()') place
               WHERE place > 1 AND substr(line, place - 1, 1) IN (' ', '.') AND line ~ 'PL/pgSQL') THEN
        RETURN NULL;
    END IF;
    -- The action of a foreign key runs wherever the referenced row is, and rightly finds nothing here.
    IF TG_LEVEL = 'STATEMENT' AND pg_trigger_depth() > 1
       AND split_part(callers, E'\n', 2) ~ '(DELETE FROM|UPDATE) (ONLY )?".*"[.]".*" (WHERE|SET) .*[$][0-9]+.* OPERATOR[(]' THEN
        RETURN NULL;
    END IF;
    -- A client's TRUNCATE, or its DO block, goes to every node if it also names a distributed table.
    IF TG_OP = 'TRUNCATE' AND (strpos(callers, E'\n') = 0 OR EXISTS (SELECT FROM pgbraid.version WHERE pgbraid.is_own_write(xmin))) THEN
        RETURN NULL;
    END IF;
    -- Rows from before the guard may be taken away.
    IF TG_OP = 'DELETE' AND has_table_privilege(TG_RELID, 'SELECT') THEN
        EXECUTE format('SELECT EXISTS (SELECT FROM %s)', TG_RELID::regclass) INTO has_rows;
        IF has_rows THEN
            RETURN NULL;
        END IF;
    END IF;
    RAISE feature_not_supported USING
        MESSAGE = format('node%s cannot write unsharded table "%s"', (SELECT node FROM pgbraid.identity), TG_TABLE_NAME),
        DETAIL = 'Its rows are on the home node, and this write runs on another.',
        HINT = 'Send the write to pgbraid as a statement of its own, or shard the table by the key that the code runs for.',
        SCHEMA = TG_TABLE_SCHEMA, TABLE = TG_TABLE_NAME;
END $$;
