-- A change of schema, from its first statement to its commit:
--
-- 1. share_schema admits it beside other changes. One that must be alone calls begin_change instead.
-- 2. After each statement, touched_relations tells what it changed, and settle brings pgbraid's own objects in line.
-- 3. On the home node, log_reading reads those relations, and keeps the records.
-- 4. At the commit, seal_change waits for its turn, reads them again if others have committed since, and takes the next version.
-- 5. Other proxies get the kept records from changes_since, which therefore locks nothing.

-- On the home node: what a transaction read while the last committed version of the schema was `base`.
CREATE TABLE pgbraid.reading (
    writer xid8 NOT NULL,
    base bigint NOT NULL,
    place integer NOT NULL,
    relations oid[],
    renamed oid[] NOT NULL,
    with_code boolean NOT NULL,
    records text[] NOT NULL,
    PRIMARY KEY (writer, base, place)
);
ALTER TABLE pgbraid.reading ALTER records SET STORAGE EXTERNAL;

-- On the home node: the transactions that made the latest versions of the schema.
CREATE TABLE pgbraid.revision (number bigint PRIMARY KEY, writer xid8 NOT NULL);
GRANT SELECT ON pgbraid.reading, pgbraid.revision TO PUBLIC;

CREATE INDEX ON pgbraid.placement (shard_map);

-- A restore may renumber columns and routines. Call this before one of them is renamed or dropped.
CREATE FUNCTION pgbraid.follow_restore() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off AS $$
BEGIN
    UPDATE pgbraid.placement p SET key_number = a.attnum FROM pg_attribute a
    WHERE a.attrelid = p.relation AND a.attname = p.key_name AND a.attnum <> p.key_number;
    UPDATE pgbraid.distributed_routine d SET routine = p.oid FROM pg_proc p
    WHERE d.routine::regprocedure::text <> d.signature AND p.oid >= 16384 AND p.oid::regprocedure::text = d.signature;
END $$;

-- Takes the next version, once in a transaction, and returns the one before. Its row stays locked, so versions commit in
-- order. A node that has joined in this transaction may have that number already.
DROP FUNCTION pgbraid.take_version();
DELETE FROM pgbraid.installed_object WHERE address = 'take_version()';
CREATE FUNCTION pgbraid.take_version(at_most bigint) RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    previous bigint;
BEGIN
    UPDATE pgbraid.version SET changed_by = pg_current_xact_id()::xid,
        number = number + (changed_by <> pg_current_xact_id()::xid AND number < coalesce(at_most, number + 1))::integer
    RETURNING number - 1 INTO previous;
    RETURN previous;
END $$;

-- Waits for all open changes, and keeps new ones out. The lock is "pgbraid" in ASCII plus one.
CREATE FUNCTION pgbraid.exclude_changes() RETURNS void LANGUAGE sql
RETURN pg_catalog.pg_advisory_xact_lock(x'70676272616965'::bigint);

-- Also waits until no old rows of a move are left, without holding what their removal needs.
CREATE FUNCTION pgbraid.lock_schema(alone boolean) RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    FOR attempt IN 1 .. 6000 LOOP
        BEGIN
            IF alone THEN
                PERFORM pgbraid.exclude_changes(), pgbraid.take_version(NULL);
            ELSE
                PERFORM pg_advisory_xact_lock_shared(x'70676272616965'::bigint);
            END IF;
            IF NOT EXISTS (SELECT FROM pgbraid.leftover) THEN
                RETURN;
            END IF;
            RAISE SQLSTATE 'PB000';
        EXCEPTION WHEN SQLSTATE 'PB000' THEN
            PERFORM pg_sleep(0.05);
        END;
    END LOOP;
    RAISE lock_not_available USING MESSAGE = 'a move is still deleting its old rows', HINT = 'See SHOW MOVES.';
END $$;

-- Shuts out all other changes, and returns the version that this one starts from.
CREATE OR REPLACE FUNCTION pgbraid.begin_change() RETURNS bigint LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgbraid.lock_schema(true), pgbraid.follow_restore();
    RETURN (SELECT number - 1 FROM pgbraid.version);
END $$;

-- How many rows the session has written lately in the catalogs that no lock on a relation tells of.
CREATE FUNCTION pgbraid.code_writes() RETURNS bigint LANGUAGE sql
RETURN pgbraid.write_count('pg_proc'::regclass) + pgbraid.write_count('pg_operator'::regclass)
    + pgbraid.write_count('pg_cast'::regclass) + pgbraid.write_count('pg_enum'::regclass)
    + pgbraid.write_count('pg_namespace'::regclass);

-- Admits a statement, and returns the last version that has committed. If it is `alone`, it has taken the next one, and no
-- other change can commit first. That is so if it asks to be, if an event trigger may do anything, or if its snapshot would
-- hide what others commit.
--
-- One that is `private` is about tables that its own transaction has made, so other changes may stay open. Two
-- transactions that each waited for the other's to end would deadlock.
--
-- One that `defines` a routine or a view is judged by all the code that declared routines reach. So while there are any, such
-- changes take turns.
CREATE FUNCTION pgbraid.share_schema(
    INOUT alone boolean, private boolean, defines boolean, OUT version bigint, OUT event_code oid[], OUT code_writes bigint)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    is_taken boolean;
BEGIN
    IF private AND NOT pg_try_advisory_xact_lock(x'70676272616965'::bigint) THEN
        PERFORM pgbraid.take_version(NULL);
        alone := false;
    END IF;
    alone := alone OR current_setting('transaction_isolation') !~ '^read';
    PERFORM pgbraid.lock_schema(alone);
    IF defines AND EXISTS (SELECT FROM pgbraid.distributed_routine) THEN
        PERFORM pg_advisory_xact_lock(x'70676272616966'::bigint);
    END IF;
    SELECT number, coalesce(changed_by = pg_current_xact_id_if_assigned()::xid, false),
        ARRAY(SELECT evtfoid FROM pg_event_trigger WHERE evtenabled <> 'D')
    INTO version, is_taken, event_code FROM pgbraid.version;
    version := version - is_taken::integer;
    IF alone OR event_code <> '{}' THEN
        version := pgbraid.begin_change();
    END IF;
    alone := is_taken OR event_code <> '{}';
    code_writes := pgbraid.code_writes();
END $$;

-- Waits until this node has committed its part of a version that another node shows.
CREATE FUNCTION pgbraid.await_version(wanted bigint) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF (SELECT number FROM pgbraid.version) < wanted THEN
        BEGIN
            PERFORM FROM pgbraid.version WHERE number < wanted FOR SHARE;
            RAISE SQLSTATE 'PB000';
        EXCEPTION WHEN SQLSTATE 'PB000' THEN
        END;
    END IF;
END $$;

-- The relations that the last statement may have made, changed or dropped, and those of them whose writers it has shut out.
-- Whatever changes a relation locks it, or its index, against VACUUM at least.
--
-- A long transaction holds many locks. Of those that it had before, only the relations with these names count, with their
-- partitions and sequences, and those that are gone. With NULL, all count.
CREATE FUNCTION pgbraid.touched_relations(names name[], OUT touched oid[], OUT shut oid[]) LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    earlier oid[] := nullif(current_setting('pgbraid.locked_relations', true), '');
    locked oid[];
BEGIN
    SELECT array_agg(relation), array_agg(relation) FILTER (WHERE mode NOT IN ('ShareUpdateExclusiveLock', 'ShareLock'))
    INTO locked, shut FROM pg_lock_status()
    WHERE locktype = 'relation' AND pid = pg_backend_pid() AND relation >= 16384
      AND mode NOT IN ('AccessShareLock', 'RowShareLock', 'RowExclusiveLock', 'SIReadLock');
    IF locked IS NULL THEN
        touched := '{}';
        shut := '{}';
        RETURN;
    END IF;
    PERFORM set_config('pgbraid.locked_relations', locked::text, true);

    touched := locked;
    IF earlier IS NOT NULL AND names IS NOT NULL THEN
        touched := ARRAY(
            WITH RECURSIVE named (oid) AS (
                SELECT oid FROM pg_class WHERE relname = ANY (names)
                UNION SELECT unnest(ARRAY(SELECT inhrelid FROM pg_inherits WHERE inhparent = named.oid)) FROM named),
            reached (oid) AS (
                SELECT oid FROM named WHERE oid = ANY (locked)
                UNION ALL (SELECT unnest(locked) EXCEPT SELECT unnest(earlier)))
            -- A new partition adds to each foreign key that refers to its parent.
            SELECT member FROM reached, LATERAL (
                SELECT oid UNION ALL
                SELECT CASE WHEN classid = 'pg_class'::regclass THEN objid WHEN classid = 'pg_constraint'::regclass
                    THEN (SELECT conrelid FROM pg_constraint c WHERE c.oid = objid AND conparentid <> 0) END
                FROM pg_depend WHERE refclassid = 'pg_class'::regclass AND refobjid = reached.oid OFFSET 0) m (member)
            WHERE member = ANY (locked));
        IF 'drop' = ANY (names) THEN
            touched := touched || ARRAY(SELECT unnest(earlier) EXCEPT SELECT oid FROM pg_class WHERE oid = ANY (earlier));
        END IF;
    END IF;
    SELECT array_agg(DISTINCT coalesce((SELECT indrelid FROM pg_index WHERE indexrelid = relation), relation)),
        array_agg(relation) FILTER (WHERE relation = ANY (shut))
    INTO touched, shut FROM unnest(touched) relation;
    touched := coalesce(touched, '{}');
    shut := coalesce(shut, '{}');
END $$;

-- Gives these tables, and all below them, the placement of their parents. Returns those that had none.
CREATE FUNCTION pgbraid.place_heirs(tables oid[]) RETURNS oid[] LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET jit = off SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    placed oid[] := '{}';
BEGIN
    WHILE EXISTS (SELECT FROM pg_inherits WHERE inhrelid = ANY (tables)) LOOP
        WITH heir AS (
            INSERT INTO pgbraid.placement
            SELECT inhrelid, shard_map, key_name, (SELECT attnum FROM pg_attribute WHERE attrelid = inhrelid AND attname = key_name)
            FROM pg_inherits, LATERAL (SELECT * FROM pgbraid.placement WHERE relation = inhparent OFFSET 0) parent
            WHERE inhrelid = ANY (tables) AND NOT EXISTS (SELECT FROM pgbraid.placement WHERE relation = inhrelid OFFSET 0)
            ON CONFLICT DO NOTHING RETURNING relation::oid)
        SELECT placed || ARRAY(TABLE heir), ARRAY(SELECT inhrelid FROM pg_inherits WHERE inhparent = ANY (ARRAY(TABLE heir)))
        INTO placed, tables;
    END LOOP;
    RETURN placed;
END $$;

-- Only the transaction that has taken the version can know that no other is about to use a map.
CREATE FUNCTION pgbraid.drop_unused_maps() RETURNS void LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off AS $$
BEGIN
    DELETE FROM pgbraid.shard_map m
    WHERE NOT EXISTS (SELECT FROM pgbraid.placement WHERE shard_map = m.id OFFSET 0)
      AND NOT EXISTS (SELECT FROM pgbraid.distributed_routine WHERE shard_map = m.id)
      AND EXISTS (SELECT FROM pgbraid.version WHERE changed_by = pg_current_xact_id()::xid);
END $$;

-- Follows drops and renames, and gives new partitions and heirs the placement of their parents.
CREATE OR REPLACE FUNCTION pgbraid.end_change() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off AS $$
BEGIN
    DELETE FROM pgbraid.placement WHERE NOT EXISTS (SELECT FROM pg_class WHERE oid = relation);
    UPDATE pgbraid.placement p SET key_name = a.attname FROM pg_attribute a
    WHERE a.attrelid = p.relation AND a.attnum = p.key_number AND a.attname <> p.key_name;
    PERFORM pgbraid.place_heirs(ARRAY(SELECT inhrelid FROM pg_inherits));
    DELETE FROM pgbraid.distributed_routine WHERE NOT EXISTS (SELECT FROM pg_proc WHERE oid = routine);
    UPDATE pgbraid.distributed_routine SET signature = routine::regprocedure::text
    WHERE signature <> routine::regprocedure::text;
    PERFORM pgbraid.drop_unused_maps();
END $$;

-- Follows a statement on this node, in placements and triggers, and returns the relations that it touched.
-- Where rows are still to be moved, the triggers must wait for that.
CREATE FUNCTION pgbraid.settle(names name[], may_remove boolean, with_triggers boolean) RETURNS oid[] LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    touched oid[];
    shut oid[];
    placed oid[];
    is_home boolean;
    has_copies boolean;
BEGIN
    SELECT * INTO touched, shut FROM pgbraid.touched_relations(names);
    IF touched <> '{}' THEN
        touched := touched || pgbraid.place_heirs(touched);
    END IF;
    IF may_remove THEN
        PERFORM pgbraid.end_change();
    END IF;
    IF with_triggers AND (shut <> '{}' OR may_remove) THEN
        SELECT array_agg(relation::oid), bool_or(shard_map IS NULL), (SELECT node = 1 FROM pgbraid.identity)
        INTO placed, has_copies, is_home FROM pgbraid.placement WHERE relation = ANY (shut);
        IF NOT is_home AND (has_copies OR may_remove) THEN
            PERFORM pgbraid.silence_reference_triggers(), pgbraid.appoint_deputies();
        END IF;
        PERFORM pgbraid.match_triggers(CASE WHEN is_home THEN placed ELSE ARRAY(
            SELECT oid FROM pg_class WHERE oid = ANY (shut) AND relkind IN ('r', 'p')) END::regclass[]);
    END IF;
    RETURN touched;
END $$;

-- The rules of schemas.sql, as far as a change of these relations can break them. NULL stands for any change.
CREATE FUNCTION pgbraid.check_change(relations oid[]) RETURNS void LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    IF relations IS NULL THEN
        PERFORM pgbraid.check_own_schema(), pgbraid.check_replication(), pgbraid.check_deferred_code();
    ELSIF relations <> '{}' THEN
        PERFORM pgbraid.check_own_schema() WHERE pgbraid.has_own_name(relations);
        PERFORM pgbraid.check_replication();
        PERFORM pgbraid.check_deferred_code() WHERE pgbraid.has_deferrable_trigger(relations);
    END IF;
END $$;

-- Whether schema pgbraid has a relation that is named like one of these or of their indexes, or is one of them.
CREATE FUNCTION pgbraid.has_own_name(relations oid[]) RETURNS boolean LANGUAGE plpgsql STABLE SET enable_seqscan = off AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM pg_class c WHERE oid = ANY (relations || ARRAY(SELECT indexrelid FROM pg_index WHERE indrelid = ANY (relations)))
          AND EXISTS (SELECT FROM pg_class WHERE relname = c.relname AND relnamespace = 'pgbraid'::regnamespace OFFSET 0));
END $$;

CREATE FUNCTION pgbraid.has_deferrable_trigger(relations oid[]) RETURNS boolean LANGUAGE plpgsql STABLE SET enable_seqscan = off AS $$
BEGIN
    RETURN EXISTS (SELECT FROM pg_trigger WHERE tgrelid = ANY (relations) AND tgdeferrable AND NOT tgisinternal);
END $$;

-- The records that lead from these versions of the catalog and the schema to the last that have committed: none, or the
-- layout and readings. A version that was made past the proxy, or long ago, has no readings, and all is read anew.
CREATE FUNCTION pgbraid.changes_since(known bigint, known_schema bigint) RETURNS SETOF text LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    latest bigint;
    latest_schema bigint;
BEGIN
    SELECT number - is_taken, number - is_taken - moves INTO latest, latest_schema
    FROM pgbraid.version, CAST(coalesce(changed_by = pg_current_xact_id_if_assigned()::xid, false) AS integer) is_taken;
    IF latest = known THEN
        RETURN;
    END IF;
    RETURN QUERY SELECT pgbraid.encoded(fields) FROM pgbraid.layout_records() fields;
    IF (SELECT count(*) FROM pgbraid.revision WHERE number > known_schema) = latest_schema - known_schema THEN
        RETURN QUERY
        SELECT unnest(records) FROM (
            SELECT records FROM pgbraid.revision JOIN pgbraid.reading USING (writer)
            WHERE number > known_schema AND base = number - 1 ORDER BY number, place OFFSET 0) readings;
    ELSE
        RETURN QUERY SELECT unnest(pgbraid.read_objects(NULL, true));
    END IF;
END $$;

-- What prints the names of these relations or of their columns. NULL if that is more than relations and routines.
CREATE FUNCTION pgbraid.dependents(renamed oid[], OUT relations oid[], OUT with_code boolean) LANGUAGE plpgsql STABLE
SET jit = off SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    row_types oid[] := ARRAY(SELECT unnest(ARRAY[oid, typarray]) FROM pg_type WHERE oid = ANY (ARRAY(
        SELECT reltype FROM pg_class WHERE oid = ANY (renamed))));
    has_others boolean;
BEGIN
    SELECT coalesce(array_agg(DISTINCT relation) FILTER (WHERE relation > 0), '{}'), bool_or(classid = 'pg_proc'::regclass),
        bool_or(relation = 0)
    INTO relations, with_code, has_others
    FROM pg_depend, LATERAL (SELECT CASE classid
        WHEN 'pg_rewrite'::regclass THEN (SELECT ev_class FROM pg_rewrite WHERE oid = objid)
        WHEN 'pg_policy'::regclass THEN (SELECT polrelid FROM pg_policy WHERE oid = objid)
        WHEN 'pg_attrdef'::regclass THEN (SELECT adrelid FROM pg_attrdef WHERE oid = objid)
        WHEN 'pg_constraint'::regclass THEN (SELECT conrelid FROM pg_constraint WHERE oid = objid)
        WHEN 'pg_type'::regclass THEN CASE WHEN deptype <> 'i' THEN 0::oid END END OFFSET 0) owner (relation)
    WHERE refclassid = 'pg_class'::regclass
      AND refobjid = ANY (renamed || ARRAY(SELECT indexrelid FROM pg_index WHERE indrelid = ANY (renamed)));
    IF has_others OR EXISTS (
        SELECT FROM pg_depend WHERE refclassid = 'pg_type'::regclass AND refobjid = ANY (row_types) AND deptype <> 'i')
    THEN
        relations := NULL;
    END IF;
END $$;

-- Reads these relations and what depends on the renamed ones, and keeps the records for the commit. Returns
-- changes_since, a NULL, the layout and the reading, all as of one snapshot.
CREATE FUNCTION pgbraid.log_reading(known bigint, known_schema bigint, touched oid[], renamed oid[], with_code boolean)
RETURNS SETOF text LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    committed text[];
    layout text[];
    records text[];
    seen bigint;
BEGIN
    IF renamed <> '{}' THEN
        SELECT CASE WHEN touched IS NOT NULL AND d.relations IS NOT NULL THEN touched || d.relations END,
            log_reading.with_code OR d.with_code IS TRUE
        INTO touched, with_code FROM pgbraid.dependents(renamed) d;
    END IF;
    with_code := with_code OR touched IS NULL;
    SELECT CASE WHEN number - is_taken <> known THEN ARRAY(SELECT pgbraid.changes_since(known, known_schema)) END,
        ARRAY(SELECT pgbraid.encoded(fields) FROM pgbraid.layout_records() fields),
        pgbraid.read_objects(touched, with_code), number - is_taken - moves
    INTO committed, layout, records, seen
    FROM pgbraid.version, CAST(changed_by = pg_current_xact_id()::xid AS integer) is_taken;
    IF touched IS NULL THEN
        DELETE FROM pgbraid.reading WHERE writer = pg_current_xact_id();
    END IF;
    INSERT INTO pgbraid.reading VALUES (pg_current_xact_id(), seen,
        coalesce((SELECT max(place) + 1 FROM pgbraid.reading WHERE writer = pg_current_xact_id() AND base = seen), 0),
        touched, renamed, with_code, records);
    RETURN QUERY SELECT unnest(committed || ARRAY[NULL::text] || layout || records);
END $$;

-- Steps 2 and 3 on the home node. If the count of code_writes has risen, code has run that may have changed anything.
CREATE FUNCTION pgbraid.finish_statement(
    known bigint, known_schema bigint, names name[], may_remove boolean, unlocked oid[], with_code boolean, code_writes bigint)
RETURNS SETOF text LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    touched oid[] := pgbraid.settle(names, may_remove, true) || unlocked;
BEGIN
    IF code_writes <> pgbraid.code_writes() THEN
        touched := NULL;
    END IF;
    PERFORM pgbraid.check_change(CASE WHEN NOT with_code THEN touched END);
    RETURN QUERY SELECT pgbraid.log_reading(known, known_schema, touched, '{}', with_code);
END $$;

-- Step 4 on the home node. It answers as log_reading does. The wait is for commits only, so no timeout ends it.
CREATE FUNCTION pgbraid.seal_change(known bigint, known_schema bigint) RETURNS SETOF text LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET lock_timeout = 0 SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    previous bigint := pgbraid.take_version(NULL);
    next_schema bigint := (SELECT number - moves FROM pgbraid.version);
    own record;
BEGIN
    IF previous <> known THEN
        RETURN QUERY SELECT pgbraid.changes_since(known, known_schema);
    END IF;
    PERFORM pgbraid.drop_unused_maps();
    IF EXISTS (SELECT FROM pgbraid.reading WHERE writer = pg_current_xact_id() AND base < next_schema - 1) THEN
        WITH outdated AS (DELETE FROM pgbraid.reading WHERE writer = pg_current_xact_id() RETURNING relations, renamed, with_code)
        SELECT CASE WHEN bool_and(relations IS NOT NULL) THEN ARRAY(SELECT DISTINCT unnest(relations) FROM outdated) END AS relations,
            ARRAY(SELECT DISTINCT unnest(renamed) FROM outdated) AS renamed, bool_or(with_code) AS with_code
        INTO own FROM outdated;
        PERFORM pgbraid.check_change(CASE WHEN NOT own.with_code THEN own.relations END);
        RETURN QUERY SELECT pgbraid.log_reading(previous, next_schema - 1, own.relations, own.renamed, own.with_code);
    ELSE
        RETURN QUERY SELECT NULL::text UNION ALL SELECT pgbraid.encoded(fields) FROM pgbraid.layout_records() fields;
    END IF;
    -- Without readings, proxies must read for themselves.
    INSERT INTO pgbraid.revision SELECT next_schema, pg_current_xact_id()
    WHERE EXISTS (SELECT FROM pgbraid.reading WHERE writer = pg_current_xact_id());
    IF next_schema % 32 = 0 THEN
        WITH old AS (DELETE FROM pgbraid.revision WHERE number <= next_schema - 64 RETURNING writer)
        DELETE FROM pgbraid.reading WHERE writer = ANY (ARRAY(TABLE old));
    END IF;
END $$;

-- If confined_at is the current version, that differs from the one before only in these relations. A proxy that has lost the
-- home node can then go on serving the others. A NULL among them stands for everything.
ALTER TABLE pgbraid.version ADD confined_at bigint, ADD confined_to bigint[];

CREATE FUNCTION pgbraid.confine_version(relations bigint[]) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    UPDATE pgbraid.version SET confined_at = number, confined_to = relations WHERE changed_by = pg_current_xact_id()::xid;
END $$;

-- Step 4 on the other nodes.
CREATE FUNCTION pgbraid.seal_copy(version bigint, confined_to bigint[]) RETURNS void LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET lock_timeout = 0 AS $$
BEGIN
    PERFORM pgbraid.take_version(version), pgbraid.drop_unused_maps(), pgbraid.confine_version(confined_to);
END $$;
