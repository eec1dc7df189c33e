-- Moving shards while they are read and written.

-- How many of the versions only changed shard maps.
ALTER TABLE pgbraid.version ADD moves bigint NOT NULL DEFAULT 0;

-- A patient fence holds back only the displaced tables, and lets what is under way on them finish.
ALTER TABLE pgbraid.announcement ADD patient boolean NOT NULL DEFAULT false;

-- On the home node: shards whose old rows a node has yet to delete.
CREATE TABLE pgbraid.leftover (
    shard_map integer PRIMARY KEY REFERENCES pgbraid.shard_map,
    node integer NOT NULL,
    shards integer[] NOT NULL
);
GRANT SELECT ON pgbraid.leftover TO PUBLIC;

-- On the home node: the latest moves. One without an end has left something to tidy, or is running.
CREATE TABLE pgbraid.move (
    id bigint PRIMARY KEY,
    shard_map integer NOT NULL,
    tables text NOT NULL,
    shards integer[] NOT NULL,
    source integer NOT NULL,
    target integer NOT NULL,
    state text NOT NULL DEFAULT 'starting',
    rows_copied bigint NOT NULL DEFAULT 0,
    changes_applied bigint NOT NULL DEFAULT 0,
    started_at timestamptz NOT NULL DEFAULT pg_catalog.clock_timestamp(),
    ended_at timestamptz
);

-- Tables whose replica identity is FULL only for a move, with the one that they had.
CREATE TABLE pgbraid.widened_identity (relation regclass PRIMARY KEY, previous text NOT NULL);

CREATE OR REPLACE FUNCTION pgbraid.layout_records() RETURNS SETOF text[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY
    SELECT ARRAY['version', number::text, changed_by::text,
        (EXISTS (SELECT FROM pg_trigger WHERE tgdeferrable OR (tgconstraint <> 0 AND NOT tgisinternal)))::text,
        (number - moves)::text]
    FROM pgbraid.version;
    RETURN QUERY
    SELECT ARRAY['node', id::text, name, host, port::text, database] FROM pgbraid.node
    WHERE state <> 'removed' ORDER BY id;
    RETURN QUERY
    SELECT ARRAY['map', id::text, owners::text, method, key_type::oid::text, bounds::text, node::text, shards::text]
    FROM pgbraid.shard_map LEFT JOIN pgbraid.leftover ON shard_map = id ORDER BY id;
    RETURN QUERY
    SELECT ARRAY['placement', relation::oid::text, shard_map::text, key_name::text, key_number::text]
    FROM pgbraid.placement;
END $$;

-- A change of schema or placement waits until no old rows are left, without holding what their removal needs.
ALTER FUNCTION pgbraid.begin_change() RENAME TO take_version;
CREATE FUNCTION pgbraid.begin_change() RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    previous bigint;
BEGIN
    FOR attempt IN 1 .. 6000 LOOP
        BEGIN
            previous := pgbraid.take_version();
            IF NOT EXISTS (SELECT FROM pgbraid.leftover) THEN
                RETURN previous;
            END IF;
            RAISE SQLSTATE 'PB000';
        EXCEPTION WHEN SQLSTATE 'PB000' THEN
            PERFORM pg_catalog.pg_sleep(0.05);
        END;
    END LOOP;
    RAISE lock_not_available USING MESSAGE = 'a move is still deleting its old rows', HINT = 'See SHOW MOVES.';
END $$;

-- The index by which changes find their rows, and whether logical decoding reports its columns as things are.
CREATE FUNCTION pgbraid.row_key(relation regclass, OUT index oid, OUT reported boolean) LANGUAGE sql STABLE AS $$
    SELECT indexrelid, relreplident = 'f' OR (CASE relreplident WHEN 'd' THEN indisprimary WHEN 'i' THEN indisreplident END) IS TRUE
    FROM pg_class c LEFT JOIN pg_index i ON indrelid = c.oid AND indisunique AND indimmediate AND indisvalid
        AND indpred IS NULL AND indexprs IS NULL AND NOT EXISTS (
            SELECT FROM pg_attribute WHERE attrelid = c.oid AND attnum = ANY (indkey[0:indnkeyatts - 1])
              AND (NOT attnotnull OR attgenerated <> ''))
        AND (SELECT amname FROM pg_am JOIN pg_class x ON x.relam = pg_am.oid WHERE x.oid = indexrelid) = 'btree'
    WHERE c.oid = relation ORDER BY indisreplident DESC, indisprimary DESC LIMIT 1
$$;

-- Why the current role cannot move these tables from or to this node while they are written; NULL if it can.
CREATE FUNCTION pgbraid.move_obstacle(tables regclass[], as_source boolean) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT problem FROM (
        SELECT CASE
            WHEN current_setting('wal_level') <> 'logical' THEN 'wal_level is not logical'
            WHEN (SELECT count(*) FROM pg_replication_slots) >= current_setting('max_replication_slots')::integer
                THEN 'no replication slot is free'
            WHEN NOT has_database_privilege(current_database(), 'CREATE') THEN 'the control role cannot create a publication'
        END WHERE as_source
        UNION ALL
        SELECT format(CASE
            WHEN relkind <> 'r' OR relpersistence <> 'p' THEN '%s is not a logged table'
            WHEN NOT pg_has_role(relowner, 'USAGE') THEN 'the control role does not have the rights of the owner of %s'
            WHEN row_security_active(c.oid) THEN 'row-level security hides rows of %s from the control role'
            WHEN EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND tgenabled IN ('A', 'R'))
              OR EXISTS (SELECT FROM pg_rewrite WHERE ev_class = c.oid AND ev_enabled IN ('A', 'R'))
                THEN '%s has a trigger or rule that fires on replicas'
            WHEN current_setting('server_version_num')::integer >= 180000 AND NOT (pgbraid.row_key(c.oid)).reported
             AND EXISTS (SELECT FROM pg_attribute WHERE attrelid = c.oid AND attgenerated <> '')
                THEN '%s has a generated column and no primary key'
            WHEN current_setting('server_version_num')::integer >= 180000 AND relreplident = 'f'
             AND EXISTS (SELECT FROM pg_attribute WHERE attrelid = c.oid AND attgenerated <> '')
                THEN '%s has a generated column and REPLICA IDENTITY FULL'
        END, c.oid::regclass)
        FROM pg_class c WHERE oid = ANY (tables)) found (problem)
    WHERE problem IS NOT NULL LIMIT 1
$$;

CREATE FUNCTION pgbraid.other_users_of(target regclass) RETURNS text[] LANGUAGE sql
RETURN ARRAY(
    SELECT virtualtransaction FROM pg_locks
    WHERE relation = target AND pid IS DISTINCT FROM pg_backend_pid()
      AND database = (SELECT oid FROM pg_database WHERE datname = current_database()));

-- The first lock stops autovacuum and no client. The second stops all, so it is not waited for long, and not at all
-- behind a long transaction.
CREATE FUNCTION pgbraid.set_identity(relation regclass, kind text) RETURNS void
LANGUAGE plpgsql SET lock_timeout = '3s' AS $$
DECLARE
    users text[];
BEGIN
    EXECUTE format('LOCK TABLE ONLY %s IN SHARE UPDATE EXCLUSIVE MODE', relation);
    users := pgbraid.other_users_of(relation);
    PERFORM pg_sleep(0.2) WHERE users <> '{}';
    IF users && pgbraid.other_users_of(relation) THEN
        RAISE lock_not_available USING MESSAGE = format('a transaction keeps using %s', relation);
    END IF;
    SET LOCAL lock_timeout = '200ms';
    EXECUTE format('ALTER TABLE ONLY %s REPLICA IDENTITY %s', relation, kind);
END $$;

CREATE FUNCTION pgbraid.widen_identity(target regclass) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF NOT (pgbraid.row_key(target)).reported THEN
        INSERT INTO pgbraid.widened_identity
        SELECT target, coalesce(
            (SELECT format('USING INDEX %I', relname) FROM pg_index JOIN pg_class ON oid = indexrelid
             WHERE indrelid = target AND indisreplident),
            (SELECT CASE relreplident WHEN 'd' THEN 'DEFAULT' ELSE 'NOTHING' END FROM pg_class WHERE oid = target))
        ON CONFLICT DO NOTHING;
        PERFORM pgbraid.set_identity(target, 'FULL');
    END IF;
END $$;

-- Restores one table, and returns false if none was left.
CREATE FUNCTION pgbraid.restore_identity() RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    entry pgbraid.widened_identity;
BEGIN
    DELETE FROM pgbraid.widened_identity WHERE relation = (SELECT relation FROM pgbraid.widened_identity LIMIT 1)
    RETURNING * INTO entry;
    PERFORM pgbraid.set_identity(entry.relation, entry.previous) FROM pg_class WHERE oid = entry.relation;
    RETURN entry.relation IS NOT NULL;
END $$;

DROP FUNCTION pgbraid.drain_node, pgbraid.move_shard, pgbraid.rebalance;

CREATE FUNCTION pgbraid.drain_node(name text, block_writes boolean DEFAULT false) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgbraid.command('drain_node', name, block_writes::text);
END $$;

CREATE FUNCTION pgbraid.move_shard(table_name regclass, shard integer, node text, block_writes boolean DEFAULT false)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgbraid.command('move_shard', table_name::oid::text, shard::text, node, block_writes::text);
END $$;

CREATE FUNCTION pgbraid.rebalance(dry_run boolean DEFAULT false, block_writes boolean DEFAULT false)
RETURNS TABLE (table_name text, shard integer, source text, target text, bytes bigint) LANGUAGE sql AS $$
    SELECT result[1], result[2]::integer, result[3], result[4], result[5]::bigint
    FROM pgbraid.command('rebalance', dry_run::text, block_writes::text) result
$$;
