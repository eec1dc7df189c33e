-- Withdraws a declaration, because the routine has a new body.
CREATE FUNCTION pgbraid.unplace_routine(target regprocedure) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    -- An event trigger or an extension's script may replace a routine that the caller does not own.
    IF NOT (SELECT pg_has_role(pgbraid.caller(), proowner, 'USAGE') OR pgbraid.is_own_write(xmin) FROM pg_proc WHERE oid = target) THEN
        RAISE insufficient_privilege USING MESSAGE = format('must be owner of function %s', target);
    END IF;
    DELETE FROM pgbraid.distributed_routine WHERE routine = target;
END $$;
