-- A reference table that an upgrade could not give its triggers, for want of the owner's rights, is captured by comparing
-- its rows before and after each write. Its writers take turns until they commit, and need SELECT, as in version 2.

CREATE FUNCTION pgbraid.refuse_uncaptured(relation oid, cause text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE feature_not_supported USING MESSAGE = format('pgbraid cannot follow this change of %s', relation::regclass),
        DETAIL = format('The table has had no capture triggers since the upgrade, and %s.', cause),
        HINT = 'Have its owner run SELECT pgbraid.guard_tables().';
END $$;

-- Comes before a write of these tables on the home node. For each without triggers, a cursor keeps the old rows. It reads
-- them only afterwards, when xmax shows which may have changed.
CREATE FUNCTION pgbraid.watch_uncaptured(written oid[], reached oid[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    relation oid;
    before refcursor;
BEGIN
    FOREACH relation IN ARRAY reached LOOP
        -- In tgtype, 3 is BEFORE EACH ROW, 8 DELETE and 16 UPDATE.
        IF NOT pgbraid.is_captured(relation) AND (
            EXISTS (SELECT FROM pgbraid.client_triggers() WHERE tgrelid = relation AND tgtype & 3 = 3 AND tgtype & 24 <> 0)
            OR EXISTS (SELECT FROM pg_constraint WHERE conrelid = relation AND 'd' IN (confupdtype, confdeltype)))
        THEN
            PERFORM pgbraid.refuse_uncaptured(relation, 'a cascade would run its triggers or defaults');
        END IF;
    END LOOP;
    FOREACH relation IN ARRAY written LOOP
        CONTINUE WHEN pgbraid.is_captured(relation);
        IF NOT has_table_privilege(relation, 'SELECT') THEN
            PERFORM pgbraid.refuse_uncaptured(relation, 'the role may not read it');
        END IF;
        PERFORM pg_advisory_xact_lock(x'70676272'::integer, coalesce(pg_partition_root(relation)::oid, relation)::integer);
        before := 'pgbraid_before_' || relation;
        OPEN before NO SCROLL FOR EXECUTE format(
            'SELECT tableoid, ctid, CASE WHEN xmax <> ''0'' THEN pgbraid.row_image(r.*) END AS image FROM %s r'
            ' WHERE xmax <> ''0'' OR pgbraid.is_own_write(xmin)', pgbraid.own_rows_of(relation));
    END LOOP;
END $$;

-- Anyone can call this, so no deputy applies such a note.
CREATE FUNCTION pgbraid.note_uncaptured(relation oid, old_row text, new_row text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF pgbraid.is_captured(relation) OR NOT (CASE WHEN new_row IS NULL THEN has_table_privilege(pgbraid.caller(), relation, 'DELETE')
        ELSE has_any_column_privilege(pgbraid.caller(), relation, CASE WHEN old_row IS NULL THEN 'INSERT' ELSE 'UPDATE' END) END)
    THEN
        PERFORM pgbraid.refuse_uncaptured(relation, 'the role may not write it directly');
    END IF;
    PERFORM pgbraid.note_change(true, relation, old_row, new_row) WHERE old_row IS DISTINCT FROM new_row;
END $$;

-- Whether triggers have noted rows of the table after all, having been attached since the transaction's snapshot.
CREATE FUNCTION pgbraid.has_notes(relation oid) RETURNS boolean
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT EXISTS (
        SELECT FROM pgbraid.change_note WHERE xid = pg_current_xact_id_if_assigned() AND round = pgbraid.capture_round()
          AND coalesce(old_relation, new_relation) = ANY (relation || ARRAY(SELECT relid::oid FROM pg_partition_tree(relation))))
$$;

-- Comes after the write. Returns how many changed rows it saw if policies may have hidden some, and otherwise NULL.
CREATE FUNCTION pgbraid.compare_uncaptured(written oid[]) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    relation oid;
    before refcursor;
    at_address text;
    was record;
    place tid;
    image text;
    not_inserted text[];
    lost_track boolean;
    seen bigint := 0;
    may_miss boolean := false;
BEGIN
    FOREACH relation IN ARRAY written LOOP
        before := 'pgbraid_before_' || relation;
        CONTINUE WHEN NOT EXISTS (SELECT FROM pg_cursors WHERE name = before::text);
        IF pgbraid.is_captured(relation) OR pgbraid.has_notes(relation) THEN
            IF NOT pgbraid.is_captured(relation) AND EXISTS (SELECT FROM pg_partitioned_table WHERE partrelid = relation) THEN
                PERFORM pgbraid.refuse_uncaptured(relation, 'only some of its partitions have them by now');
            END IF;
            CLOSE before;
            CONTINUE;
        END IF;
        at_address := format('SELECT pgbraid.row_image(r.*) FROM %s r WHERE tableoid = $1 AND ctid = $2', pgbraid.own_rows_of(relation));
        not_inserted := '{}';
        lost_track := false;
        may_miss := may_miss OR row_security_active(relation);
        LOOP
            FETCH before INTO was;
            EXIT WHEN NOT FOUND;
            place := was.ctid;
            EXECUTE at_address INTO image USING was.tableoid, place;
            IF image IS NULL THEN
                IF has_table_privilege(was.tableoid, 'SELECT') THEN
                    place := currtid2(pgbraid.name_of(was.tableoid), place);
                    EXECUTE at_address INTO image USING was.tableoid, place;
                END IF;
                IF image IS NULL AND place <> was.ctid THEN
                    PERFORM pgbraid.refuse_uncaptured(relation, 'a policy hides a changed row');
                END IF;
                lost_track := lost_track OR (image IS NULL AND was.tableoid <> relation);
                PERFORM pgbraid.note_uncaptured(relation, was.image, image);
                seen := seen + 1;
            END IF;
            not_inserted := not_inserted || concat(was.tableoid, place);
        END LOOP;
        CLOSE before;
        FOR image IN EXECUTE format(
            'SELECT pgbraid.row_image(r.*) FROM %s r WHERE pgbraid.is_own_write(xmin) AND NOT EXISTS ('
            'SELECT FROM unnest($1) known (address) WHERE known.address = concat(r.tableoid, r.ctid))', pgbraid.own_rows_of(relation))
            USING not_inserted
        LOOP
            IF lost_track AND EXISTS (SELECT FROM pg_constraint WHERE confrelid = relation) THEN
                PERFORM pgbraid.refuse_uncaptured(relation, 'foreign keys must follow a row that may have changed its partition');
            END IF;
            PERFORM pgbraid.note_uncaptured(relation, NULL, image);
            seen := seen + 1;
        END LOOP;
    END LOOP;
    RETURN CASE WHEN may_miss THEN seen END;
END $$;
