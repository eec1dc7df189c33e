-- Keeps a two-phase commit whole for every reader, and through the promotion of a standby.

-- Makes this transaction's commit or PREPARE wait for the disk and for a synchronous standby, whatever the session
-- prefers. Only a warning tells that the wait for the standby was cut short, so warnings must get through.
-- Returns whether it had to change a setting.
CREATE FUNCTION pgbraid.commit_durably() RETURNS boolean LANGUAGE sql
RETURN pg_catalog.num_nonnulls(
    CASE WHEN pg_catalog.current_setting('synchronous_commit') NOT IN ('on', 'remote_apply')
        THEN pg_catalog.set_config('synchronous_commit', 'on', true) END,
    CASE WHEN pg_catalog.current_setting('client_min_messages') = 'error'
        THEN pg_catalog.set_config('client_min_messages', 'warning', true) END) > 0;

-- The decider takes no barrier. A read that could see half of the commit also reads a node with a prepared part.
-- This and mark_part run for each commit, so they qualify every name instead of setting a search path.
CREATE OR REPLACE FUNCTION pgbraid.decide_commit(secret bytea) RETURNS void LANGUAGE plpgsql SECURITY DEFINER AS $$
DECLARE
    raised boolean := pgbraid.commit_durably();
BEGIN
    INSERT INTO pgbraid.commit_decisions (id, committed)
    VALUES (pg_catalog.left(pg_catalog.encode(pg_catalog.sha256(secret), 'hex'), 32)::pg_catalog.uuid, true);
END $$;

-- Keeps parts from being prepared until the transaction ends, which the node sees to if the proxy freezes. False if one
-- is prepared, or waits to be. NOWAIT by itself would fill the log with errors.
CREATE FUNCTION pgbraid.try_barrier() RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    limited text := pg_catalog.set_config('idle_in_transaction_session_timeout', '2s', true);
BEGIN
    LOCK TABLE pgbraid.commit_barrier IN SHARE MODE NOWAIT;
    RETURN true;
EXCEPTION WHEN lock_not_available THEN
    RETURN false;
END $$;

-- Never holds a row. Each part passes it after it has locked the barrier, and keeps no lock on it. So a read can shut it
-- while a part stays in doubt, and with it the barrier.
CREATE TABLE pgbraid.commit_gate ();

-- Comes before PREPARE TRANSACTION. The part keeps an advisory lock for each mark that it is given, and one for mark 0,
-- through any crash. Returns the setting "role", which decides who owns the part.
CREATE FUNCTION pgbraid.mark_part(part text, marks bigint[]) RETURNS text LANGUAGE plpgsql SECURITY DEFINER AS $$
DECLARE
    raised boolean := pgbraid.commit_durably();
    -- An assignment, unlike PERFORM, starts no executor.
    locked pg_catalog.text := pg_catalog.pg_advisory_xact_lock(pg_catalog.hashtextextended(part, 0::bigint));
    mark bigint;
BEGIN
    FOREACH mark IN ARRAY marks LOOP
        locked := pg_catalog.pg_advisory_xact_lock(pg_catalog.hashtextextended(part, mark));
    END LOOP;
    BEGIN
        LOCK TABLE pgbraid.commit_gate IN ROW EXCLUSIVE MODE;
        RAISE SQLSTATE 'PB002';
    EXCEPTION WHEN SQLSTATE 'PB002' THEN
        NULL;
    END;
    RETURN pg_catalog.current_setting('role');
END $$;

-- It is no view, because clients' statements read it, and pg_dump forbids views by restrict_nonsystem_relation_kind.
CREATE FUNCTION pgbraid.prepared_parts() RETURNS SETOF text LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT gid FROM pg_catalog.pg_prepared_xact()
    WHERE gid ~ '^pgbraid_[0-9]{1,9}_[0-9a-f]{32}_[0-9]{1,9}$'
      AND dbid = (SELECT oid FROM pg_catalog.pg_database WHERE datname = pg_catalog.current_database());
END;

-- Whether this node has such a part that was prepared over a second ago. A commit that goes well takes milliseconds.
CREATE FUNCTION pgbraid.lingers(part text) RETURNS boolean LANGUAGE sql VOLATILE
RETURN EXISTS (SELECT FROM pg_catalog.pg_prepared_xact()
               WHERE gid = part AND prepared < pg_catalog.clock_timestamp() - interval '1 second');

-- The keys of the exclusive advisory locks, among which are the marks of every part that was listed before.
CREATE FUNCTION pgbraid.marked_keys() RETURNS bigint[] LANGUAGE sql VOLATILE
RETURN ARRAY(SELECT (classid::bigint << 32) | objid::bigint FROM pg_catalog.pg_lock_status()
             WHERE locktype = 'advisory' AND objsubid = 1 AND mode = 'ExclusiveLock' AND granted);

-- As try_barrier, but it waits. If parts linger, it shuts the gate instead, waits for the other commits that have passed
-- it, and returns the parts that are left. A read that needs none of their rows is then as safe as behind the barrier.
CREATE FUNCTION pgbraid.await_barrier(patience_ms integer, OUT parts text[], OUT keys bigint[])
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    deadline timestamptz := clock_timestamp() + patience_ms * interval '1 millisecond';
BEGIN
    PERFORM set_config('lock_timeout', patience_ms::text, true), set_config('idle_in_transaction_session_timeout', '2s', true);
    IF NOT EXISTS (SELECT FROM pgbraid.prepared_parts() part WHERE pgbraid.lingers(part)) THEN
        LOCK TABLE pgbraid.commit_barrier IN SHARE MODE;
        SELECT '{}', '{}' INTO parts, keys;
        RETURN;
    END IF;
    LOCK TABLE pgbraid.commit_gate IN SHARE MODE;
    LOOP
        -- In this order, since a part is listed as prepared before its locks lose their process.
        IF NOT EXISTS (
            SELECT FROM pg_locks
            WHERE pid IS NOT NULL AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
            GROUP BY pid
            HAVING bool_or(relation = 'pgbraid.commit_barrier'::regclass AND mode = 'RowExclusiveLock' AND granted)
               AND NOT coalesce(bool_or(relation = 'pgbraid.commit_gate'::regclass AND NOT granted), false))
        THEN
            parts := ARRAY(SELECT part FROM pgbraid.prepared_parts() part);
            EXIT WHEN NOT EXISTS (SELECT FROM unnest(parts) part WHERE NOT pgbraid.lingers(part));
        END IF;
        IF clock_timestamp() > deadline THEN
            RAISE lock_not_available;
        END IF;
        PERFORM pg_sleep(0.001);
    END LOOP;
    keys := pgbraid.marked_keys();
END $$;

-- False only if the prepared transaction bears none of these marks. Every statement may ask, so it takes no setting, runs
-- no query and keeps no lock: nothing can interrupt an expression between its two calls.
CREATE FUNCTION pgbraid.may_bear(part text, marks bigint[]) RETURNS boolean LANGUAGE plpgsql SECURITY DEFINER AS $$
DECLARE
    key bigint := pg_catalog.hashtextextended(part, 0::bigint);
    mark bigint;
BEGIN
    IF pg_catalog.pg_try_advisory_lock_shared(key) AND pg_catalog.pg_advisory_unlock_shared(key) THEN
        RETURN pg_catalog.starts_with(part, 'pgbraid_');
    END IF;
    FOREACH mark IN ARRAY marks LOOP
        key := pg_catalog.hashtextextended(part, mark);
        IF NOT (pg_catalog.pg_try_advisory_lock_shared(key) AND pg_catalog.pg_advisory_unlock_shared(key)) THEN
            RETURN true;
        END IF;
    END LOOP;
    RETURN false;
END $$;

-- Waits for the prepared parts that bear one of these marks. It must be a statement of its own, before the one that it
-- serves takes a snapshot. A proxy that knows of all parts names those in question. It excuses those whose rows it will
-- keep its statements from.
CREATE FUNCTION pgbraid.await_parts(marks bigint[], known text[] DEFAULT NULL, excused text[] DEFAULT '{}',
    patience interval DEFAULT pg_catalog.current_setting('lock_timeout')::interval) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET lock_timeout = '15s' AS $$
DECLARE
    parts text[] := known;
    part text;
BEGIN
    -- The caller's lock_timeout counts, but an ordinary commit gets the time to end.
    IF patience > '0' AND patience < '15s' THEN
        PERFORM set_config('lock_timeout', greatest(250, 1000 * extract(epoch FROM patience))::integer::text, true);
    END IF;
    IF known IS NULL THEN
        parts := ARRAY(SELECT name FROM pgbraid.prepared_parts() name);
    END IF;
    FOREACH part IN ARRAY parts LOOP
        CONTINUE WHEN part = ANY (excused);
        IF NOT pg_try_advisory_xact_lock_shared(hashtextextended(part, 0)) THEN
            PERFORM pg_advisory_xact_lock_shared(hashtextextended(part, mark)) FROM unnest(marks) mark;
            CONTINUE;
        END IF;
        CONTINUE WHEN known IS NOT NULL;
        -- It has just ended, or it dates from format 2 and has no marks.
        FOR attempt IN 0 .. 1500 LOOP
            EXIT WHEN NOT EXISTS (SELECT FROM pgbraid.prepared_parts() name WHERE name = part);
            IF attempt = 1500 THEN
                RAISE lock_not_available;
            END IF;
            PERFORM pg_sleep(0.01);
        END LOOP;
    END LOOP;
    -- Leaving the block by an error frees its locks.
    RAISE SQLSTATE 'PB002';
EXCEPTION
    WHEN SQLSTATE 'PB002' THEN
        RETURN;
    WHEN lock_not_available THEN
        RAISE lock_not_available USING MESSAGE = format(
                'a commit that wrote to this statement''s shards is still in doubt on node node%s, and node node%s decides it',
                split_part(part, '_', 4), split_part(part, '_', 2)),
            DETAIL = format('Prepared transaction %s awaits its outcome.', part),
            HINT = 'It is settled once the deciding node, and any synchronous standby of that node, can be reached.';
END $$;

-- Setting it writes a record to the log, and leaves no dead row behind.
CREATE SEQUENCE pgbraid.log_mark;

-- Once the calling transaction has committed, all that this node had logged before is durable.
CREATE FUNCTION pgbraid.flush_log() RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF current_setting('synchronous_standby_names') <> '' OR pg_current_wal_flush_lsn() < pg_current_wal_insert_lsn() THEN
        PERFORM pgbraid.commit_durably(), setval('pgbraid.log_mark', 1);
    END IF;
END $$;

-- SET ROLE for recovery, since only its owner may finish a prepared transaction. A caller that may grant the role
-- is its member within this transaction only.
CREATE FUNCTION pgbraid.act_as(owner name) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    has_options boolean := pg_catalog.current_setting('server_version_num')::integer >= 160000;
    was_granted boolean;
BEGIN
    PERFORM pg_catalog.set_config('role', owner, false);
EXCEPTION WHEN insufficient_privilege THEN
    was_granted := EXISTS (SELECT FROM pg_catalog.pg_auth_members
        WHERE pg_catalog.pg_get_userbyid(roleid) = owner AND pg_catalog.pg_get_userbyid(member) = session_user AND grantor = member);
    EXECUTE pg_catalog.format('GRANT %I TO SESSION_USER %s', owner, CASE WHEN has_options THEN 'WITH SET TRUE' END);
    PERFORM pg_catalog.set_config('role', owner, false);
    PERFORM pg_catalog.set_config('role', 'none', true);
    EXECUTE pg_catalog.format('REVOKE %s %I FROM SESSION_USER', CASE WHEN was_granted THEN 'SET OPTION FOR' END, owner);
END $$;
