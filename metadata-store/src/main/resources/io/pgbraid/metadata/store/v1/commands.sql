-- The functions that users call. PostgreSQL resolves and evaluates their arguments, and the proxy does the work:
-- it runs the statement once to collect the calls, and once more to hand out their results.

CREATE FUNCTION pgbraid.command(VARIADIC call text[]) RETURNS SETOF text[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    CASE current_setting('pgbraid.command_phase', true)
    WHEN 'collect' THEN
        PERFORM set_config('pgbraid.command_data',
            (current_setting('pgbraid.command_data')::text[] || call::text)::text, true);
    WHEN 'answer' THEN
        RETURN QUERY SELECT fields::text[] FROM unnest(current_setting('pgbraid.command_data')::text[]) fields;
    ELSE
        RAISE feature_not_supported USING MESSAGE = format('%s cannot run inside a node', call[1]),
            HINT = 'Send it to pgbraid in a SELECT of its own, outside any function or DO block.';
    END CASE;
END $$;

CREATE FUNCTION pgbraid.create_distributed_table(
    table_name regclass, distribution_column text, distribution_type text DEFAULT NULL,
    colocate_with text DEFAULT 'default', shard_count integer DEFAULT NULL, bounds text[] DEFAULT NULL)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgbraid.command('create_distributed_table', table_name::oid::text, distribution_column, distribution_type,
        CASE WHEN lower(colocate_with) IN ('default', 'none') THEN lower(colocate_with)
             ELSE colocate_with::regclass::oid::text END,
        shard_count::text, bounds::text);
END $$;

CREATE FUNCTION pgbraid.create_reference_table(table_name regclass) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgbraid.command('create_reference_table', table_name::oid::text);
END $$;

CREATE FUNCTION pgbraid.undistribute_table(table_name regclass, cascade_via_foreign_keys boolean DEFAULT false)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgbraid.command('undistribute_table', table_name::oid::text, cascade_via_foreign_keys::text);
END $$;

CREATE FUNCTION pgbraid.create_distributed_function(
    function_name regprocedure, distribution_arg_name text DEFAULT NULL, colocate_with text DEFAULT 'default')
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgbraid.command('create_distributed_function', function_name::oid::text, function_name::text,
        distribution_arg_name,
        CASE WHEN lower(colocate_with) = 'default' THEN 'default' ELSE colocate_with::regclass::oid::text END);
END $$;

-- Returns the new node's name.
CREATE FUNCTION pgbraid.add_node(url text) RETURNS text LANGUAGE sql
RETURN (SELECT result[1] FROM pgbraid.command('add_node', url) result);

CREATE FUNCTION pgbraid.drain_node(name text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgbraid.command('drain_node', name);
END $$;

CREATE FUNCTION pgbraid.remove_node(name text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgbraid.command('remove_node', name);
END $$;

CREATE FUNCTION pgbraid.move_shard(table_name regclass, shard integer, node text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgbraid.command('move_shard', table_name::oid::text, shard::text, node);
END $$;

CREATE FUNCTION pgbraid.split_shard(table_name regclass, key text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgbraid.command('split_shard', table_name::oid::text, key);
END $$;

CREATE FUNCTION pgbraid.rebalance(dry_run boolean DEFAULT false)
RETURNS TABLE (table_name text, shard integer, source text, target text, bytes bigint) LANGUAGE sql AS $$
    SELECT result[1], result[2]::integer, result[3], result[4], result[5]::bigint
    FROM pgbraid.command('rebalance', dry_run::text) result
$$;

CREATE FUNCTION pgbraid.verify() RETURNS TABLE (problem text, node text, detail text) LANGUAGE sql AS $$
    SELECT result[1], result[2], result[3] FROM pgbraid.command('verify') result
$$;

CREATE FUNCTION pgbraid.advise() RETURNS TABLE (table_name text, statement text, reason text) LANGUAGE sql AS $$
    SELECT result[1], nullif(result[2], ''), result[3] FROM pgbraid.command('advise') result
$$;

-- Every node can answer this one, so it works in any query.
CREATE FUNCTION pgbraid.shard_of(table_name regclass, key text) RETURNS integer
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    map record;
    shard integer;
BEGIN
    SELECT CASE WHEN atttypid IN ('int2'::regtype, 'int4'::regtype) THEN 'int8' WHEN atttypid = 'varchar'::regtype THEN 'text'
                ELSE (SELECT typname FROM pg_catalog.pg_type WHERE oid = atttypid) END AS type,
        CASE WHEN atttypid = 'varchar'::regtype THEN atttypmod - 4 END AS length,
        cardinality(owners) AS shards, method, bounds
    INTO map
    FROM pgbraid.placement
    JOIN pgbraid.shard_map ON id = shard_map
    JOIN pg_catalog.pg_attribute ON attrelid = relation AND attname = key_name
    WHERE relation = table_name;
    IF NOT FOUND THEN
        RAISE wrong_object_type USING MESSAGE = format('%s is not a sharded table', table_name);
    END IF;
    IF map.length > 0 AND length(rtrim(key)) <= map.length THEN
        key := left(key, map.length);
    END IF;
    IF map.method = 'hash' THEN
        shard := (CASE map.type
            WHEN 'uuid' THEN uuid_hash_extended(key::uuid, 0)
            WHEN 'bpchar' THEN hashbpcharextended(key::bpchar COLLATE "C", 0)
            WHEN 'text' THEN hashtextextended(key COLLATE "C", 0)
            ELSE hashint8extended(key::bigint, 0) END & 9223372036854775807) % map.shards;
    ELSE
        EXECUTE format(CASE map.method WHEN 'range' THEN 'SELECT width_bucket($1::%1$s, $2::%1$s[])'
                                       ELSE 'SELECT array_position($2::%1$s[], $1::%1$s)' END, map.type)
        INTO shard USING key, map.bounds;
    END IF;
    RETURN coalesce(shard, 0);
END $$;

CREATE FUNCTION pgbraid.shard_of(table_name regclass, key bigint) RETURNS integer LANGUAGE sql STABLE PARALLEL SAFE
RETURN pgbraid.shard_of(table_name, key::text);

CREATE FUNCTION pgbraid.shard_of(table_name regclass, key uuid) RETURNS integer LANGUAGE sql STABLE PARALLEL SAFE
RETURN pgbraid.shard_of(table_name, key::text);

CREATE FUNCTION pgbraid.shard_of(table_name regclass, key date) RETURNS integer LANGUAGE sql STABLE PARALLEL SAFE
RETURN pgbraid.shard_of(table_name, to_json(key) #>> '{}');

CREATE FUNCTION pgbraid.shard_of(table_name regclass, key timestamp) RETURNS integer LANGUAGE sql STABLE PARALLEL SAFE
RETURN pgbraid.shard_of(table_name, to_json(key) #>> '{}');

CREATE FUNCTION pgbraid.shard_of(table_name regclass, key timestamptz) RETURNS integer LANGUAGE sql STABLE PARALLEL SAFE
RETURN pgbraid.shard_of(table_name, to_json(key) #>> '{}');

-- The calls that give a restored schema this layout. Tables come after those that they refer to.
CREATE FUNCTION pgbraid.layout_statements() RETURNS SETOF text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH RECURSIVE depth (relation, steps) AS (
        SELECT relation::oid, 0 FROM pgbraid.placement
        UNION SELECT conrelid, steps + 1 FROM depth JOIN pg_constraint ON confrelid = relation AND conrelid <> relation
        WHERE steps < 100),
    root AS (
        SELECT p.*, row_number() OVER (ORDER BY max(steps), p.relation) AS place
        FROM pgbraid.placement p JOIN depth d ON d.relation = p.relation
        WHERE p.relation NOT IN (SELECT inhrelid FROM pg_inherits) GROUP BY p.relation),
    leader AS (SELECT DISTINCT ON (shard_map) shard_map, relation FROM root ORDER BY shard_map, place)
    SELECT 'SELECT ' || call || ';' FROM (
        SELECT place, CASE
            WHEN r.shard_map IS NULL THEN format('create_reference_table(%L)', r.relation)
            WHEN r.relation = l.relation AND method <> 'hash' THEN format(
                'create_distributed_table(%L, %L, %L, bounds => %L)', r.relation, key_name, method, bounds)
            WHEN r.relation = l.relation THEN format(
                'create_distributed_table(%L, %L, colocate_with => %L, shard_count => %s)',
                r.relation, key_name, CASE WHEN implicit THEN 'default' ELSE 'none' END, cardinality(owners))
            ELSE format('create_distributed_table(%L, %L, colocate_with => %L)', r.relation, key_name, l.relation) END
        FROM root r LEFT JOIN leader l USING (shard_map) LEFT JOIN pgbraid.shard_map ON id = r.shard_map
        UNION ALL
        SELECT NULL, format('create_distributed_function(%L%s%s)', signature, ', ' || quote_literal('$' || key_position + 1),
            ', colocate_with => ' || quote_literal(relation))
        FROM pgbraid.distributed_routine LEFT JOIN leader USING (shard_map)) statement (place, call)
    ORDER BY place, call
$$;
