-- The locks on a reference table's rows are the home node's, with one exception: the check of a foreign key takes its
-- FOR KEY SHARE on the copy beside the child. So what conflicts with that lock must also lock the copies. On one server
-- it would hold nothing while it waits, and so here it waits for a copy without holding the home node's row.

-- Locks what this query finds, which has the cells as $1, FOR UPDATE. Unless told to keep the lock, it only waits until
-- that is possible. Returns NULL if it has skipped a locked row.
CREATE FUNCTION pgbraid.lock_copy(finding text, cells text[], waiting text, keep boolean) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    skips pg_catalog.bool := waiting OPERATOR(pg_catalog.=) 'SKIP LOCKED';
BEGIN
    IF keep THEN
        PERFORM pgbraid.await_reference_commits();
    END IF;
    BEGIN
        EXECUTE pg_catalog.concat(finding, ' FOR UPDATE ', CASE WHEN skips THEN 'NOWAIT' ELSE waiting END) USING cells;
        IF NOT keep THEN
            RAISE SQLSTATE 'PB002';
        END IF;
    EXCEPTION
        WHEN SQLSTATE 'PB002' THEN
            NULL;
        WHEN lock_not_available THEN
            IF skips THEN
                RETURN NULL;
            END IF;
            RAISE;
    END;
    RETURN 1;
END $$;

-- A query that locks the rows which are due to be deleted, or to get another key. For the first that another transaction
-- holds, it returns a query that finds it.
CREATE FUNCTION pgbraid.held_row_sql(target oid, kind "char") RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    keys name[] := ARRAY(
        SELECT DISTINCT attname FROM pg_constraint JOIN pg_attribute ON attrelid = confrelid AND attnum = ANY (confkey)
        WHERE confrelid = target);
    at_address text := format(
        'FROM %s r WHERE r.tableoid OPERATOR(pg_catalog.=) %%s AND r.ctid OPERATOR(pg_catalog.=) %%s',
        replace(pgbraid.own_rows_of(target), '%', '%%'));
BEGIN
    RETURN format(
        'SELECT pg_catalog.format(%L, pg_catalog.quote_literal(c.relation), pg_catalog.quote_literal(c.place))'
        ' FROM pgbraid.addresses(NULL::%s, %L, %L) c WHERE CASE WHEN %s THEN NOT EXISTS (SELECT %s FOR UPDATE SKIP LOCKED) END LIMIT 1',
        'SELECT ' || at_address, pgbraid.name_of(target), target, kind,
        CASE kind WHEN 'd' THEN 'true' ELSE format('(SELECT pg_catalog.record_image_ne(ROW(%s), ROW(%s)) %s)',
            pgbraid.list_of('r.%I', keys), pgbraid.list_of('(c.new).%I', keys), format(at_address, 'c.relation', 'c.place')) END,
        format(at_address, 'c.relation', 'c.place'));
END $$;

-- Comes between receive_changes and apply_changes. NULL if that will not wait for the check of a foreign key, or if the
-- role may not find out.
CREATE FUNCTION pgbraid.held_row() RETURNS text LANGUAGE plpgsql SET jit = off AS $$
DECLARE
    work pgbraid.copy_work;
    finding pg_catalog.text;
BEGIN
    PERFORM pgbraid.await_reference_commits();
    FOR work IN SELECT * FROM pgbraid.due_targets() LOOP
        CONTINUE WHEN NOT (pgbraid.may_copy(work) AND pg_catalog.has_any_column_privilege(work.target, 'UPDATE'));
        IF work.deletes OPERATOR(pg_catalog.>) 0 THEN
            EXECUTE pgbraid.held_row_sql(work.target, 'd') INTO finding;
        END IF;
        IF finding IS NULL AND work.updates OPERATOR(pg_catalog.>) 0 THEN
            EXECUTE pgbraid.held_row_sql(work.target, 'u') INTO finding;
        END IF;
        EXIT WHEN finding IS NOT NULL;
    END LOOP;
    RETURN finding;
END $$;
