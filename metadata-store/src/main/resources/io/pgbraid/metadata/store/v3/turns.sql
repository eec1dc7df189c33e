-- Lets a write on several nodes give up at a lock, and run again with its nodes taking turns.

-- Comes after the write. Returns the snapshot of the anchor if a row has left the node since then.
CREATE FUNCTION pgbraid.departed_since(anchor refcursor) RETURNS pg_snapshot LANGUAGE plpgsql AS $$
DECLARE
    request refcursor := 'pgbraid_request';
    answer refcursor := 'pgbraid_snapshot';
    seen_at pg_catalog.pg_snapshot;
BEGIN
    IF NOT pgbraid.any_departures() THEN
        RETURN NULL;
    END IF;
    OPEN request FOR SELECT 'pgbraid_snapshot', false, 'SELECT pg_catalog.pg_current_snapshot()';
    MOVE anchor;
    FETCH answer INTO seen_at;
    CLOSE request;
    CLOSE answer;
    RETURN (SELECT seen_at FROM pgbraid.departures_since(seen_at) LIMIT 1);
END $$;

-- A gate is an advisory lock that the proxy holds on a connection of its own. To let the write pass, it takes the next key
-- and frees this one. If it only frees this one, the write is called off.
CREATE FUNCTION pgbraid.await_gate(place bigint) RETURNS void LANGUAGE plpgsql SET lock_timeout = 0 AS $$
DECLARE
    gate bigint := pg_catalog.current_setting('pgbraid.gate');
BEGIN
    RAISE INFO USING MESSAGE = place::text, ERRCODE = 'PB003';
    BEGIN
        PERFORM pg_catalog.pg_advisory_xact_lock_shared(gate);
        IF pg_catalog.pg_try_advisory_xact_lock_shared(gate + 1) THEN
            RAISE serialization_failure USING MESSAGE = 'the write lost its turn', HINT = 'Run the statement again.';
        END IF;
        -- Leaving the block by an error frees its lock.
        RAISE SQLSTATE 'PB002';
    EXCEPTION WHEN SQLSTATE 'PB002' THEN
        PERFORM pg_catalog.set_config('pgbraid.gate', (gate + 1)::text, true);
    END;
END $$;

-- A write that reads tables has one gate, between taking its snapshot and locking its first row.
CREATE OR REPLACE FUNCTION pgbraid.snapshot_taken() RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RAISE INFO USING MESSAGE = 'pgbraid: snapshot taken', ERRCODE = 'PB001';
    IF pg_catalog.current_setting('pgbraid.gate', true) <> '' THEN
        PERFORM pgbraid.await_gate(0);
    END IF;
    RETURN true;
END $$;

-- An INSERT of given rows has a gate before each row that does not directly follow the node's previous one in the input.
CREATE FUNCTION pgbraid.await_row(place bigint) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    IF pg_catalog.current_setting('pgbraid.next_place') <> place::text THEN
        PERFORM pgbraid.await_gate(place);
    END IF;
    RETURN pg_catalog.set_config('pgbraid.next_place', (place + 1)::text, true) IS NOT NULL;
END $$;

-- The newest version of a row. A version is named by its tableoid and its ctid, with a blank between them. The answer is
-- the given one if the row has been deleted, or cannot be traced.
CREATE FUNCTION pgbraid.latest_version(version text) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    part oid := split_part(version, ' ', 1);
BEGIN
    IF NOT pgbraid.may_trace(part) THEN
        RETURN version;
    END IF;
    RETURN concat(part, ' ', currtid2(part::regclass::text, split_part(version, ' ', 2)::tid));
END $$;

-- Whether a version that is no longer the newest belongs to one of the rows in the cursor. The row may change again
-- while the others are traced.
CREATE FUNCTION pgbraid.outdates_one_of(version text, chosen text) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    latest text := pgbraid.latest_version(version);
BEGIN
    WHILE latest <> version LOOP
        IF EXISTS (SELECT FROM pgbraid.rows_of(chosen) line WHERE pgbraid.latest_version(line) = latest) THEN
            RETURN true;
        END IF;
        version := latest;
        latest := pgbraid.latest_version(version);
    END LOOP;
    RETURN false;
END $$;

CREATE OR REPLACE FUNCTION pgbraid.changed_meanwhile() RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    RAISE serialization_failure USING MESSAGE = 'a row changed its key or its partition while the statement read other nodes',
        HINT = 'Run the statement again.';
END $$;
