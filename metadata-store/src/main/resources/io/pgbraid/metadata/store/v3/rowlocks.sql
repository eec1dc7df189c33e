-- Follows a row from the version that a query has read to its newest one, and locks that. It returns what `locking`
-- returns for that version, or NULL if the row is gone or skipped. The query's snapshot must still be held, or the old
-- versions could have been pruned. `locking` takes the newer address, and then part, address and keys.
CREATE FUNCTION pgbraid.lock_newer_version(seen_at pg_snapshot, part oid, address tid, keys bigint, locking text)
RETURNS tid LANGUAGE plpgsql AS $$
DECLARE
    tried pg_catalog.tid := address;
    newest pg_catalog.tid;
    locked pg_catalog.tid;
    writer pg_catalog.xid;
    own bigint;
BEGIN
    LOOP
        newest := pg_catalog.currtid2(part::pg_catalog.regclass::pg_catalog.text, tried);
        IF newest OPERATOR(pg_catalog.=) tried THEN
            IF pgbraid.any_departures() THEN
                PERFORM pgbraid.reject_moved(seen_at, ARRAY[part], ARRAY[tried]);
            END IF;
            RETURN NULL;
        END IF;
        EXECUTE locking INTO locked, writer USING newest, part, address, keys;
        EXIT WHEN locked IS NOT NULL;
        tried := newest;
    END LOOP;
    -- A cursor passes over a row that its own transaction has changed since. Only such a writer is still in progress.
    own := pg_catalog.pg_current_xact_id()::pg_catalog.text;
    own := own + ((writer::pg_catalog.text::bigint - own)::bit(32)::integer);
    IF locked OPERATOR(pg_catalog.<>) address
        AND pg_catalog.pg_xact_status(own::pg_catalog.text::pg_catalog.xid8) OPERATOR(pg_catalog.=) 'in progress'
    THEN
        RETURN NULL;
    END IF;
    RETURN locked;
END $$;

-- For a row that was gone before the statement that locks it began. Nothing then shows whether it was deleted, or moved to
-- another partition, which PostgreSQL reports. So this raises 40001 unless the other partitions have no newer row, as far
-- as a short scan can tell. Otherwise it returns NULL.
CREATE FUNCTION pgbraid.reject_repartitioned(seen_at pg_snapshot, part oid, address tid) RETURNS tid
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    other regclass;
    bytes_left bigint := 16 << 20;
    suspect boolean;
BEGIN
    IF NOT pgbraid.may_be_gone(part, address) THEN
        RETURN NULL;
    END IF;
    FOR other IN SELECT relid FROM pg_partition_tree(pg_partition_root(part)) WHERE isleaf AND relid <> part LOOP
        bytes_left := bytes_left - pg_relation_size(other);
        suspect := bytes_left < 0 OR NOT pgbraid.may_trace(other);
        IF NOT suspect THEN
            EXECUTE format('SELECT EXISTS (SELECT FROM %s WHERE age(xmin) <= age($1))', other)
            INTO suspect USING pg_snapshot_xmin(seen_at)::xid;
        END IF;
        IF suspect THEN
            RAISE serialization_failure
                USING MESSAGE = 'tuple to be locked was deleted or moved to another partition due to concurrent update',
                HINT = 'Run the statement again.';
        END IF;
    END LOOP;
    RETURN NULL;
END $$;

-- Opens a cursor of this name on the newest version of one row, for WHERE CURRENT OF. If the row is gone, the cursor is on
-- a row of no table, so that the write finds nothing, as it would with the real cursor.
CREATE FUNCTION pgbraid.place_cursor(name text, relation text, seen_at pg_snapshot, part oid, address tid) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    scan refcursor := name;
    newest pg_catalog.tid;
BEGIN
    LOOP
        OPEN scan NO SCROLL FOR EXECUTE pg_catalog.format(
            'SELECT NULL FROM %s WHERE ctid = $2 AND tableoid = $1 UNION ALL'
            ' SELECT pg_catalog.currtid2($1::pg_catalog.regclass::pg_catalog.text, $2)', relation::pg_catalog.regclass)
        USING part, address;
        FETCH scan INTO newest;
        EXIT WHEN newest IS NULL OR newest OPERATOR(pg_catalog.=) address;
        CLOSE scan;
        address := newest;
    END LOOP;
    IF newest IS NOT NULL AND pgbraid.any_departures() THEN
        PERFORM pgbraid.reject_moved(seen_at, ARRAY[part], ARRAY[address]);
    END IF;
END $$;

-- For a role that finds rows by key, and could not lock this one. If `finding` still has it, a policy forbids the lock, and
-- this returns NULL. Otherwise nothing tells a deleted row from one with a new key, which must not be skipped.
CREATE FUNCTION pgbraid.reject_vanished(finding text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    present boolean;
BEGIN
    EXECUTE finding INTO present;
    IF present THEN
        RETURN NULL;
    END IF;
    RAISE serialization_failure
        USING MESSAGE = 'tuple to be locked can no longer be found by its key due to concurrent update',
        HINT = 'Run the statement again. With SELECT and UPDATE on the whole table and its partitions, rows are followed.';
END $$;
