-- Makes SERIALIZABLE transactions on several nodes serializable together. Only the control role can lock these tables.

-- Never hold a row. The first one's lock orders such transactions, and the second one's while a part in doubt has the first.
CREATE TABLE pgbraid.ticket_lock ();
CREATE TABLE pgbraid.ticket_detour ();

-- Its one row tells this node's own conflict detection about that order.
CREATE TABLE pgbraid.ticket (id boolean PRIMARY KEY);
INSERT INTO pgbraid.ticket VALUES (true);

-- Never holds a row. A proxy locks it in EXCLUSIVE mode to let a retried transaction have the next ticket.
CREATE TABLE pgbraid.ticket_queue ();

-- Never holds a row. A SERIALIZABLE keeper has it in ROW SHARE mode for as long as its snapshot can be imported.
CREATE TABLE pgbraid.keepers ();

-- Whether a part that lingers has this table's lock. It has taken all its tickets, so every later taker comes after it.
CREATE FUNCTION pgbraid.is_held_in_doubt(held regclass) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    lingering xid[] := ARRAY(SELECT transaction FROM pg_prepared_xacts
                             WHERE database = current_database() AND pgbraid.lingers(gid));
BEGIN
    IF cardinality(lingering) = 0 THEN
        RETURN false;
    END IF;
    RETURN EXISTS (
        SELECT FROM pg_locks WHERE pid IS NULL GROUP BY virtualtransaction
        HAVING bool_or(transactionid = ANY (lingering)) AND bool_or(relation = held AND mode = 'ExclusiveLock'));
END $$;

-- Waits until no other taker is running, or for the caller's lock_timeout.
CREATE FUNCTION pgbraid.exclude_takers() RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF pgbraid.is_held_in_doubt('pgbraid.ticket_lock') THEN
        LOCK TABLE pgbraid.ticket_detour IN EXCLUSIVE MODE;
        IF NOT pgbraid.is_held_in_doubt('pgbraid.ticket_lock') THEN
            RAISE lock_not_available;
        END IF;
    ELSE
        LOCK TABLE pgbraid.ticket_lock IN EXCLUSIVE MODE;
        IF NOT pgbraid.is_held_in_doubt('pgbraid.ticket_detour') THEN
            BEGIN
                LOCK TABLE pgbraid.ticket_detour IN ROW SHARE MODE;
                RAISE SQLSTATE 'PB0T1';
            EXCEPTION WHEN SQLSTATE 'PB0T1' THEN
                NULL;
            END;
        END IF;
    END IF;
END $$;

-- The scan leaves a predicate lock, which the next taker's delete meets. The node thus sees a dependency of that taker on
-- this one, and fails it if it must also come first. The delete is undone, so no taker depends on a later one.
CREATE FUNCTION pgbraid.take_ticket(
    key uuid, queues boolean, patience interval DEFAULT pg_catalog.current_setting('lock_timeout')::interval) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET lock_timeout = '600ms' AS $$
BEGIN
    PERFORM pgbraid.require_capture_key(key);
    FOR attempt IN 1 .. 25 LOOP
        BEGIN
            IF queues THEN
                LOCK TABLE pgbraid.ticket_queue IN ROW SHARE MODE;
            END IF;
            PERFORM pgbraid.exclude_takers();
            EXIT;
        EXCEPTION WHEN lock_not_available THEN
            IF attempt = 25 OR patience BETWEEN '1ms' AND attempt * interval '600ms' THEN
                RAISE;
            END IF;
        END;
    END LOOP;
    DECLARE
        taken boolean;
    BEGIN
        DELETE FROM pgbraid.ticket RETURNING id INTO STRICT taken;
        RAISE SQLSTATE 'PB0T1';
    EXCEPTION WHEN SQLSTATE 'PB0T1' THEN
        NULL;
    END;
END $$;

-- Whether the node has found that this SERIALIZABLE READ ONLY transaction cannot fail. It then takes no predicate locks.
CREATE FUNCTION pgbraid.snapshot_is_safe() RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM FROM pgbraid.migration;
    RETURN NOT EXISTS (
        SELECT FROM pg_locks WHERE pid = pg_backend_pid()
        GROUP BY virtualtransaction HAVING bool_or(locktype = 'virtualxid') AND bool_or(mode = 'SIReadLock'));
END $$;
