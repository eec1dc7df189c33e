-- Lets the steps of one statement share a snapshot under READ COMMITTED. A portal that calls open_requested keeps the
-- snapshot of its Bind, and each row that is fetched from it opens one more cursor at that snapshot.

-- The request is the one row of another portal. Only a STABLE function runs at its caller's snapshot.
CREATE FUNCTION pgbraid.open_requested() RETURNS void LANGUAGE plpgsql STABLE SET cursor_tuple_fraction = 1 AS $$
DECLARE
    request refcursor := 'pgbraid_request';
    scan refcursor;
    scrolls boolean;
    query text;
BEGIN
    FETCH request INTO scan, scrolls, query;
    IF scrolls THEN
        OPEN scan SCROLL FOR EXECUTE query;
    ELSE
        OPEN scan NO SCROLL FOR EXECUTE query;
    END IF;
END $$;

-- A value as SQL that means the same under any settings.
CREATE FUNCTION pgbraid.constant(value anyelement) RETURNS text LANGUAGE plpgsql STABLE
SET extra_float_digits = 3 SET DateStyle = 'ISO' SET IntervalStyle = 'iso_8601' AS $$
BEGIN
    RETURN pg_catalog.format('(%L::%s)', value, pg_catalog.format_type(pg_catalog.pg_typeof(value), -1));
END $$;

-- A write may read the same cursor again when it rechecks a row.
CREATE FUNCTION pgbraid.rows_of(name text) RETURNS SETOF text LANGUAGE plpgsql STABLE AS $$
DECLARE
    scan refcursor := name;
    line text;
BEGIN
    MOVE ABSOLUTE 0 FROM scan;
    LOOP
        FETCH scan INTO line;
        EXIT WHEN NOT FOUND;
        RETURN NEXT line;
    END LOOP;
END $$;

CREATE FUNCTION pgbraid.changed_meanwhile() RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    RAISE serialization_failure USING MESSAGE = 'a row without a key was changed while the statement read other nodes',
        HINT = 'Run the statement again, or give the table a primary key.';
END $$;

-- Rows are staged after the shared snapshot was taken.
ALTER FUNCTION pgbraid.staged(uuid) VOLATILE;

-- A table that is truncated or rewritten looks empty to an older snapshot. This keeps that from happening to the tables
-- that the caller may read, and returns false if it has happened since the transaction's snapshot.
CREATE FUNCTION pgbraid.lock_for_reading(schemas text[], names text[]) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    entry record;
    intact boolean := true;
BEGIN
    FOR entry IN
        SELECT c.oid::regclass AS relation, relfilenode, relkind, relnamespace
        FROM ROWS FROM (pg_catalog.unnest(schemas), pg_catalog.unnest(names)) wanted (schema, name)
        JOIN pg_catalog.pg_namespace n ON nspname = wanted.schema::name
        JOIN pg_catalog.pg_class c ON relnamespace = n.oid AND relname = wanted.name::name
    LOOP
        IF pg_catalog.has_any_column_privilege(entry.relation, 'SELECT')
            AND pg_catalog.has_schema_privilege(entry.relnamespace, 'USAGE')
        THEN
            EXECUTE pg_catalog.format('SELECT FROM %s WHERE false', entry.relation);
        END IF;
        intact := intact AND (entry.relkind <> 'r' OR entry.relfilenode = pg_catalog.pg_relation_filenode(entry.relation));
    END LOOP;
    RETURN coalesce(intact, false);
END $$;
