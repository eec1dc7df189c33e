-- Lets a statement tell a row that has moved to another node from one that was deleted. PostgreSQL skips both silently.

-- The last version of each row that an UPDATE took from this node. It holds no value of the row.
CREATE TABLE pgbraid.departure (
    mover xid8 NOT NULL DEFAULT pg_catalog.pg_current_xact_id(),
    part oid NOT NULL,
    address tid NOT NULL,
    writer xid NOT NULL,
    PRIMARY KEY (mover, part, address)
);

-- The table, and all that it is a partition or a child of.
CREATE FUNCTION pgbraid.lineage(part oid) RETURNS SETOF oid LANGUAGE sql STABLE
BEGIN ATOMIC
    WITH RECURSIVE line (member) AS (
        SELECT part UNION SELECT inhparent FROM pg_catalog.pg_inherits JOIN line ON inhrelid = member)
    SELECT member FROM line;
END;

-- A false entry could fail the writers of a table, so it takes the right to delete their rows.
CREATE FUNCTION pgbraid.note_departures(part oid, addresses tid[], writers xid[]) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM FROM pgbraid.lineage(part) member
    WHERE has_table_privilege(coalesce(nullif(current_setting('role'), 'none'), session_user), member, 'DELETE');
    IF NOT FOUND THEN
        RAISE insufficient_privilege USING MESSAGE = format('permission denied for table %s', part::regclass);
    END IF;
    INSERT INTO pgbraid.departure (part, address, writer) SELECT part, * FROM unnest(addresses, writers)
    ON CONFLICT DO NOTHING;
END $$;

-- The departures that other transactions have committed since a snapshot. A version that may be later than the snapshot
-- could be any row's: nothing leads from a version to the one before it.
CREATE FUNCTION pgbraid.departures_since(seen_at pg_snapshot) RETURNS TABLE (part oid, address tid, may_be_later boolean)
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT part, address, age(writer) <= age(pg_snapshot_xmin(seen_at)::xid) FROM pgbraid.departure
    WHERE mover >= pg_snapshot_xmin(seen_at) AND NOT pg_visible_in_snapshot(mover, seen_at)
      AND mover IS DISTINCT FROM pg_current_xact_id_if_assigned()
$$;

CREATE FUNCTION pgbraid.any_departures() RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN EXISTS (SELECT FROM pgbraid.departure);
END $$;

-- An entry lasts as long as the dead row that it stands for: until no snapshot is older than the move.
CREATE FUNCTION pgbraid.forget_departures() RETURNS void LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    DELETE FROM pgbraid.departure WHERE age(mover::xid) > (
        SELECT max(age(backend_xmin)) FROM pg_stat_activity WHERE datname = current_database())
$$;

CREATE FUNCTION pgbraid.row_moved() RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    RAISE serialization_failure
        USING MESSAGE = 'tuple to be locked was already moved to another node due to concurrent update',
        HINT = 'Run the statement again.';
END $$;

-- Whether the caller may follow the versions of a row of this table, by currtid2.
CREATE FUNCTION pgbraid.may_trace(part oid) RETURNS boolean LANGUAGE sql STABLE
RETURN (SELECT pg_catalog.has_table_privilege(oid, 'SELECT') AND pg_catalog.has_schema_privilege(relnamespace, 'USAGE')
        FROM pg_catalog.pg_class WHERE oid = part);

-- False only if the row of this version is known to live on in its table.
CREATE FUNCTION pgbraid.may_be_gone(part oid, address tid) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    gone boolean := true;
BEGIN
    IF pgbraid.may_trace(part) THEN
        EXECUTE format('SELECT currtid2(%L, $1) = $1 AND NOT EXISTS (SELECT FROM ONLY %1$s WHERE ctid = $1)', part::regclass)
        INTO gone USING address;
    END IF;
    RETURN gone;
END $$;

-- Raises 40001 if one of these rows has left the node since the snapshot. Each is given by the tableoid and ctid that it
-- had at the snapshot. The caller has locked or written so many of them, and the others were deleted, changed or moved.
CREATE FUNCTION pgbraid.reject_moved(seen_at pg_snapshot, parts oid[], addresses tid[], locked bigint DEFAULT 0)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgbraid.row_moved()
    FROM pgbraid.departures_since(seen_at) JOIN unnest(parts, addresses) wanted (part, address) USING (part, address);
    IF cardinality(addresses) > locked THEN
        PERFORM pgbraid.row_moved() FROM (
            SELECT * FROM unnest(parts, addresses) wanted (part, address)
            WHERE part IN (SELECT part FROM pgbraid.departures_since(seen_at) WHERE may_be_later) OFFSET 0) suspect
        WHERE pgbraid.may_be_gone(part, address);
    END IF;
END $$;

-- The same for a caller that cannot see the addresses of its rows, so that any row of the table may be one of them.
CREATE FUNCTION pgbraid.reject_any_moved(seen_at pg_snapshot, relation regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgbraid.row_moved()
    FROM (SELECT DISTINCT part FROM pgbraid.departures_since(seen_at)) moved, pgbraid.lineage(part) member
    WHERE member = relation;
END $$;
