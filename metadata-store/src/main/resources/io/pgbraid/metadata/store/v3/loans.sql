-- A default that the home node has computed reaches a node as a value, which takes the INSERT privilege on its column. A role
-- that lacks it borrows it for one statement. The loan is made and taken back in one transaction, so nobody else sees it.

-- Returns the columns that it has granted. Two transactions cannot change the same privileges, so borrowers take turns.
CREATE FUNCTION pgbraid.lend_insert(key uuid, table_name text, columns name[]) RETURNS name[]
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    relation regclass := (SELECT * FROM pgbraid.named_tables(ARRAY[table_name]));
    lacking name[];
    statement text;
BEGIN
    PERFORM pgbraid.require_capture_key(key);
    lacking := ARRAY(SELECT name FROM unnest(columns) name WHERE NOT has_column_privilege(pgbraid.caller(), relation, name, 'INSERT'));
    IF lacking = '{}' THEN
        RETURN lacking;
    END IF;
    statement := format('GRANT INSERT (%s) ON %s TO %I', pgbraid.list_of('%I', lacking), relation, pgbraid.caller());
    IF NOT (SELECT pg_has_role(relowner, 'USAGE') FROM pg_class WHERE oid = relation) THEN
        RAISE feature_not_supported USING HINT = statement || '.',
            MESSAGE = format('pgbraid fills in defaults of %s, and needs the INSERT privilege on their columns', relation),
            DETAIL = 'The control role cannot lend it, since it lacks the rights of the table''s owner.';
    END IF;
    EXECUTE format('LOCK TABLE ONLY %s IN SHARE UPDATE EXCLUSIVE MODE', relation);
    PERFORM pgbraid.run_own_ddl(statement);
    RETURN lacking;
END $$;

CREATE FUNCTION pgbraid.take_back_insert(key uuid, table_name text, columns name[]) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgbraid.require_capture_key(key);
    PERFORM pgbraid.run_own_ddl(format('REVOKE INSERT (%s) ON %s FROM %I', pgbraid.list_of('%I', columns), relation, pgbraid.caller()))
    FROM pgbraid.named_tables(ARRAY[table_name]) relation WHERE columns <> '{}';
END $$;
