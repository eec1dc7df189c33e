-- Lets a node shut out a proxy that has missed a change of the layout. An epoch is the number of an announcement.

-- The last announcement that changed where rows are, and the proxies that heard it.
CREATE TABLE pgbraid.fence (epoch bigint NOT NULL, heard_by text[] NOT NULL) WITH (autovacuum_enabled = false);
INSERT INTO pgbraid.fence VALUES (0, '{}');

-- The pooled connections of all proxies.
CREATE UNLOGGED TABLE pgbraid.backend (
    pid integer PRIMARY KEY,
    proxy text NOT NULL,
    epoch bigint NOT NULL,
    role name NOT NULL,
    registered_at timestamptz NOT NULL
);

-- The first statement of each pooled connection.
CREATE FUNCTION pgbraid.register_backend(proxy_id text, proxy_epoch bigint) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    LOCK TABLE pgbraid.fence IN ROW SHARE MODE;
    IF EXISTS (SELECT FROM pgbraid.fence WHERE epoch > proxy_epoch AND proxy_id <> ALL (heard_by)) THEN
        RAISE cannot_connect_now USING MESSAGE = 'this proxy has missed a change of the cluster''s layout',
            HINT = 'It serves again once it reaches the home node.';
    END IF;
    -- Only the row of an earlier process goes, so a client cannot register its connection anew.
    DELETE FROM pgbraid.backend WHERE pid = pg_backend_pid()
      AND registered_at < (SELECT coalesce(backend_start, 'infinity') FROM pg_stat_get_activity(pg_backend_pid()));
    INSERT INTO pgbraid.backend VALUES (pg_backend_pid(), left(proxy_id, 64), proxy_epoch, session_user, clock_timestamp());
END $$;

-- Ends the connections of all proxies but these, and admits no new one from before this epoch.
CREATE FUNCTION pgbraid.shut_out_others(proxies text[], new_epoch bigint) RETURNS void
LANGUAGE plpgsql SET lock_timeout = '2s' AS $$
BEGIN
    LOCK TABLE pgbraid.fence IN EXCLUSIVE MODE;
    UPDATE pgbraid.fence SET epoch = greatest(epoch, new_epoch), heard_by = proxies;
    FOR attempt IN 1 .. 400 LOOP
        -- A process that began after the registration only has the same id.
        PERFORM pg_terminate_backend(pid) FROM pgbraid.backend b JOIN pg_stat_activity a USING (pid)
        WHERE proxy <> ALL (proxies) AND epoch < new_epoch AND coalesce(backend_start <= registered_at, usename = role);
        IF NOT FOUND THEN
            RETURN;
        END IF;
        PERFORM pg_sleep(0.005), pg_stat_clear_snapshot();
    END LOOP;
    RAISE lock_not_available USING MESSAGE = 'the connections of a proxy that is out of reach did not end in time';
END $$;
