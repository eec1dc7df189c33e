-- Which proxies a node serves. Those of format 2 neither mark their prepared parts nor wait for those of others, so they
-- lose their pooled connections here, and get no new ones.

LOCK TABLE pgbraid.fence IN EXCLUSIVE MODE;

CREATE VIEW pgbraid.live_backend AS
-- A process that began after the registration only has the same id.
SELECT pid, proxy FROM pgbraid.backend JOIN pg_catalog.pg_stat_activity USING (pid)
WHERE coalesce(backend_start <= registered_at, usename = role);

DO $$
BEGIN
    FOR attempt IN 1 .. 1000 LOOP
        PERFORM pg_catalog.pg_terminate_backend(pid) FROM pgbraid.live_backend;
        IF NOT FOUND THEN
            RETURN;
        END IF;
        PERFORM pg_catalog.pg_sleep(0.01), pg_catalog.pg_stat_clear_snapshot();
    END LOOP;
    RAISE object_in_use;
EXCEPTION WHEN insufficient_privilege OR object_in_use THEN
    RAISE object_in_use USING MESSAGE = 'an older pgbraid is connected, and its connections could not be ended.'
        ' Stop the older proxies, then start this one.';
END $$;

-- A registration that began before this script, and waits for its lock, fails for want of the new column.
DELETE FROM pgbraid.backend;
ALTER TABLE pgbraid.backend ADD COLUMN format integer NOT NULL;

-- The first statement of each pooled connection.
CREATE FUNCTION pgbraid.register_backend(proxy_id text, proxy_epoch bigint, proxy_format integer) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    LOCK TABLE pgbraid.fence IN ROW SHARE MODE;
    IF proxy_format < (SELECT max(version) FROM pgbraid.migration) THEN
        RAISE cannot_connect_now USING MESSAGE = 'a newer pgbraid has upgraded this cluster', HINT = 'Upgrade this proxy.';
    END IF;
    IF EXISTS (SELECT FROM pgbraid.fence WHERE epoch > proxy_epoch AND proxy_id <> ALL (heard_by)) THEN
        RAISE cannot_connect_now USING MESSAGE = 'this proxy has missed a change of the cluster''s layout',
            HINT = 'It serves again once it reaches the home node.';
    END IF;
    -- Only the row of an earlier process goes, so a client cannot register its connection anew.
    DELETE FROM pgbraid.backend WHERE pid = pg_backend_pid()
      AND registered_at < (SELECT coalesce(backend_start, 'infinity') FROM pg_stat_get_activity(pg_backend_pid()));
    INSERT INTO pgbraid.backend
    VALUES (pg_backend_pid(), left(proxy_id, 64), proxy_epoch, session_user, clock_timestamp(), proxy_format);
END $$;

CREATE OR REPLACE FUNCTION pgbraid.register_backend(proxy_id text, proxy_epoch bigint) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgbraid.register_backend(proxy_id, proxy_epoch, 2);
END $$;

-- A proxy that has a node to itself knows of every commit in doubt there. It stores a claim and then looks for other
-- proxies, while a newcomer registers and then looks for claims, so at least one of the two sees the other.
-- The pid is that of the control connection which renews the claim.
CREATE UNLOGGED TABLE pgbraid.claim (proxy text, pid integer, PRIMARY KEY (proxy, pid));

CREATE FUNCTION pgbraid.stake_claim(proxy_id text) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM pgbraid.live_backend WHERE proxy <> proxy_id) THEN
        RETURN false;
    END IF;
    DELETE FROM pgbraid.claim WHERE pid NOT IN (SELECT pid FROM pg_stat_activity);
    INSERT INTO pgbraid.claim VALUES (proxy_id, pg_backend_pid()) ON CONFLICT DO NOTHING;
    RETURN true;
END $$;

-- The prepared parts on this node, or NULL if the claim no longer stands. The order of the three reads matters.
CREATE FUNCTION pgbraid.renew_claim(proxy_id text) RETURNS text[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    parts text[];
BEGIN
    IF EXISTS (SELECT FROM pgbraid.live_backend WHERE proxy <> proxy_id) THEN
        RETURN NULL;
    END IF;
    parts := ARRAY(SELECT name FROM pgbraid.prepared_parts() name);
    RETURN (SELECT parts FROM pgbraid.claim WHERE (proxy, pid) = (proxy_id, pg_backend_pid()));
END $$;

-- Follows the commit of a registration. A proxy trusts a renewal for two seconds, and gives its claim up sooner if it can.
CREATE FUNCTION pgbraid.outwait_claims() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    own text := (SELECT proxy FROM pgbraid.live_backend WHERE pid = pg_backend_pid());
    rivals pgbraid.claim[] := ARRAY(SELECT claim FROM pgbraid.claim WHERE proxy <> own);
BEGIN
    FOR attempt IN 1 .. 300 LOOP
        IF NOT EXISTS (SELECT FROM pgbraid.claim
                       WHERE claim = ANY (rivals) AND proxy IN (SELECT proxy FROM pgbraid.live_backend)) THEN
            RETURN;
        END IF;
        -- A renewal is asked for before its statement starts, so a frozen proxy's trust has run out by then.
        EXIT WHEN NOT EXISTS (SELECT FROM pgbraid.claim LEFT JOIN pg_stat_activity USING (pid)
                              WHERE claim = ANY (rivals) AND (query_start < clock_timestamp() - interval '2.2 s') IS NOT TRUE);
        PERFORM pg_sleep(0.01), pg_stat_clear_snapshot();
    END LOOP;
    DELETE FROM pgbraid.claim WHERE claim = ANY (rivals);
END $$;

-- The proxies that are connected, but have not asked for two seconds whether this node answers. One that runs asks five
-- times a second. Only sessions of the control role count, so no client can take such a name.
CREATE FUNCTION pgbraid.frozen_proxies() RETURNS SETOF text LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT split_part(application_name, ' ', 3) FROM pg_stat_get_activity(NULL)
    WHERE application_name ~ '^pgbraid pulse [0-9a-f]{1,16}$'
      AND datid = (SELECT oid FROM pg_database WHERE datname = current_database())
      AND pg_has_role(usesysid, (SELECT nspowner FROM pg_namespace WHERE nspname = 'pgbraid'), 'USAGE')
    GROUP BY 1 HAVING bool_and(state = 'idle' AND state_change < clock_timestamp() - interval '2 seconds')
$$;

-- Ends those backends of frozen proxies that are in the way of more than rows, and returns how many. A hold on the barrier
-- ends by itself, at a time that its read can count on.
CREATE FUNCTION pgbraid.evict(proxies text[]) RETURNS integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    theirs integer[] := ARRAY(SELECT pid FROM pgbraid.live_backend WHERE proxy = ANY (proxies));
    victim integer;
    ended integer := 0;
BEGIN
    FOR victim IN
        SELECT pid FROM pg_locks
        WHERE pid = ANY (theirs) AND (
            relation = ANY ('{pgbraid.ticket_lock, pgbraid.ticket_detour, pgbraid.ticket_queue}'::regclass[])
            OR (granted AND transactionid = (SELECT fenced_by FROM pgbraid.announcement)))
        UNION
        SELECT blocker FROM pg_locks, unnest(CASE WHEN NOT granted THEN pg_blocking_pids(pid) END) blocker
        WHERE locktype = 'relation' AND relation <> ALL ('{pgbraid.commit_barrier, pgbraid.commit_gate}'::regclass[])
          AND pid <> ALL (theirs) AND blocker = ANY (theirs)
    LOOP
        BEGIN
            ended := ended + pg_terminate_backend(victim)::integer;
        EXCEPTION WHEN insufficient_privilege THEN
            NULL;
        END;
    END LOOP;
    RETURN ended;
END $$;
