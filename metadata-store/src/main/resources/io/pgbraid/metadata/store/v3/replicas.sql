-- Proxies set this to a random number on a primary, and look for that number on its replicas. A position in the log
-- does not show whose log it is. A sequence, unlike a row, leaves nothing to vacuum.
CREATE SEQUENCE pgbraid.heartbeat MINVALUE 0;
GRANT SELECT ON SEQUENCE pgbraid.heartbeat TO PUBLIC;

ALTER FUNCTION pgbraid.relation_records() RENAME TO defined_relation_records;
CREATE FUNCTION pgbraid.relation_records() RETURNS SETOF text[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY SELECT pgbraid.defined_relation_records();

    -- A replica has no rows of these.
    RETURN QUERY
    SELECT ARRAY['unlogged', oid::text] FROM pg_class WHERE relpersistence = 'u' AND relkind IN ('r', 'S');

    RETURN QUERY SELECT ARRAY['forced', oid::text] FROM pg_class WHERE relforcerowsecurity;

    RETURN QUERY
    SELECT ARRAY['row policy', polrelid::text,
        CASE polcmd WHEN 'r' THEN 'SELECT' WHEN 'a' THEN 'INSERT' WHEN 'w' THEN 'UPDATE' WHEN 'd' THEN 'DELETE' ELSE 'ALL' END,
        polpermissive::text, ARRAY(SELECT pg_get_userbyid(role) FROM unnest(polroles) role WHERE role <> 0)::text,
        pg_get_expr(polqual, polrelid), pg_get_expr(polwithcheck, polrelid)]
    FROM pg_policy WHERE polrelid IN (SELECT oid FROM pgbraid.user_relation) ORDER BY oid;
END $$;
