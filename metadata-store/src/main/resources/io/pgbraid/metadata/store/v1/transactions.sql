-- Never holds a row. A two-phase commit locks it in ROW EXCLUSIVE mode on each of its nodes, and a prepared transaction
-- keeps that lock through a crash. A read locks it in SHARE mode while it takes its snapshots.
CREATE TABLE pgbraid.commit_barrier (CHECK (false)) WITH (autovacuum_enabled = false);
GRANT INSERT ON pgbraid.commit_barrier TO PUBLIC;

-- The outcome of each two-phase commit that this node decided. The first row under an id wins.
CREATE TABLE pgbraid.commit_decisions (
    id uuid PRIMARY KEY,
    committed boolean NOT NULL,
    decided_at timestamptz NOT NULL DEFAULT pg_catalog.clock_timestamp()
);

-- Anyone can read an id in pg_prepared_xacts, but only its proxy knows the secret that hashes to it.
CREATE FUNCTION pgbraid.decide_commit(secret bytea) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    LOCK TABLE pgbraid.commit_barrier IN ROW EXCLUSIVE MODE;
    INSERT INTO pgbraid.commit_decisions (id, committed) VALUES (left(encode(sha256(secret), 'hex'), 32)::uuid, true);
END
$$;

-- The backends of sessions that wait while they hold several connections, as each proxy last reported them.
CREATE UNLOGGED TABLE pgbraid.waiting_sessions (
    proxy uuid NOT NULL,
    session integer NOT NULL,
    started_at bigint NOT NULL,
    pid integer NOT NULL,
    seen_at timestamptz NOT NULL DEFAULT pg_catalog.clock_timestamp()
);

-- Tells the proxy that a write has its snapshot, before the write can wait for a row lock.
CREATE FUNCTION pgbraid.snapshot_taken() RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RAISE INFO USING MESSAGE = 'pgbraid: snapshot taken', ERRCODE = 'PB001';
    RETURN true;
END
$$;

-- Opens a cursor for each query. As the function is STABLE, they share the snapshot of the statement that calls it.
CREATE FUNCTION pgbraid.open_scans(names text[], queries text[], arguments text[]) RETURNS void
LANGUAGE plpgsql STABLE AS $$
DECLARE
    scan refcursor;
BEGIN
    FOR i IN 1 .. pg_catalog.cardinality(queries) LOOP
        scan := names[i];
        OPEN scan NO SCROLL FOR EXECUTE queries[i] USING arguments;
    END LOOP;
END
$$;
