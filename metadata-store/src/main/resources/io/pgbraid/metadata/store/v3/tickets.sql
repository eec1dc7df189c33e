-- Makes SERIALIZABLE transactions on several nodes serializable together. Only the control role can lock these tables.

-- Its lock orders such transactions, and its one row tells this node's own conflict detection about that order.
CREATE TABLE pgbraid.ticket (id boolean PRIMARY KEY);
INSERT INTO pgbraid.ticket VALUES (true);

-- Never holds a row. A proxy locks it in EXCLUSIVE mode to let a retried transaction have the next ticket.
CREATE TABLE pgbraid.ticket_queue ();

-- Never holds a row. A SERIALIZABLE keeper has it in ROW SHARE mode for as long as its snapshot can be imported.
CREATE TABLE pgbraid.keepers ();

-- The scan leaves a predicate lock, which the next taker's delete meets. The node thus sees a dependency of that taker on
-- this one, and fails it if it must also come first. The delete is undone, so no taker depends on a later one.
CREATE FUNCTION pgbraid.take_ticket(key uuid, queues boolean) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET lock_timeout = '15s' AS $$
BEGIN
    PERFORM pgbraid.require_capture_key(key);
    IF queues THEN
        LOCK TABLE pgbraid.ticket_queue IN ROW SHARE MODE;
    END IF;
    LOCK TABLE pgbraid.ticket IN EXCLUSIVE MODE;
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
