-- Tells pgbraid's own objects from those that clients have put into its schema. This script needs no other of version 3,
-- so that `check` can try it on an older cluster and roll it back.

-- Each migration enters what it made, through claim_new_objects. Version 2 kept no such list, so its objects are given.
CREATE TABLE pgbraid.installed_object (address text PRIMARY KEY);
INSERT INTO pgbraid.installed_object SELECT unnest(ARRAY[
    'add_node(text)', 'add_shard_map(integer,integer[],boolean,text,oid,text[])', 'advise()', 'announcement',
    'assign_shards(integer,integer[],text[])', 'backend', 'begin_change()', 'call_node(integer,text)',
    'called_function', 'caller()', 'canonical_bounds(anyarray)', 'catalog_records()', 'changed_meanwhile()',
    'checked_type', 'code_records()', 'collect_sequences(oid[])', 'column_names(oid,smallint[])', 'command(text[])',
    'commit_barrier', 'commit_decisions', 'constant(anyelement)', 'constraint_records()',
    'create_distributed_function(regprocedure,text,text)',
    'create_distributed_table(regclass,text,text,text,integer,text[])', 'create_reference_table(regclass)',
    'current_date()', 'current_time()', 'current_timestamp()', 'currval(regclass,oid[],bigint[])',
    'decide_commit(bytea)', 'distributed_routine', 'drain_node(text,boolean)', 'drop_unwanted_parcels()',
    'end_change()', 'enter_node(integer,text,text,integer,text)', 'exact_text(anyarray)', 'expect_parcels(integer)',
    'fence', 'identity', 'iso_text(text,regtype,text,text)', 'lastval(bigint)', 'layout_records()',
    'layout_statements()', 'leftover', 'link', 'link_to(integer,text,text)', 'localtime()', 'localtimestamp()',
    'lock_for_reading(text[],text[])', 'migration', 'move', 'move_obstacle(regclass[],boolean)',
    'move_shard(regclass,integer,text,boolean)', 'named_code_records()', 'next_identity(regclass)',
    'next_identity_for_inserter(regclass)', 'next_position(integer,text,integer)', 'node', 'now()', 'open_requested()',
    'open_scans(text[],text[],text[])', 'other_users_of(regclass)', 'own_table', 'parcel',
    'place_routine(regprocedure,integer,integer,oid,integer)', 'place_table(regclass,integer,name)', 'placement',
    'quieting(regclass[])', 'rebalance(boolean,boolean)', 'register_backend(text,bigint)', 'relation_records()',
    'remove_node(text)', 'require_admin()', 'require_all_rows(regclass)', 'require_owner(regclass)',
    'restore_identity()', 'row_key(regclass)', 'rows_of(text)', 'send_parcel(uuid,integer,integer[],text[])',
    'set_identity(regclass,text)', 'set_node_state(integer,text)', 'shard_map', 'shard_of(regclass,bigint)',
    'shard_of(regclass,date)', 'shard_of(regclass,text)', 'shard_of(regclass,timestamp with time zone)',
    'shard_of(regclass,timestamp without time zone)', 'shard_of(regclass,uuid)', 'shut_out_others(text[],bigint)',
    'silence_reference_triggers()', 'snapshot_taken()', 'split_shard(regclass,text)', 'stage(uuid,integer,text[])',
    'staged(uuid)', 'staged_batches', 'take_parcels(uuid,integer)', 'take_turn(integer,integer,integer[])',
    'take_version()', 'timeline', 'transaction_timestamp()', 'undistribute_table(regclass,boolean)',
    'unplace_table(regclass)', 'unstage(uuid)', 'user_relation', 'user_schema', 'verify()', 'version',
    'waiting_sessions', 'widen_identity(regclass)', 'widened_identity']);

GRANT SELECT ON pgbraid.installed_object TO PUBLIC;

-- Whether the transaction with this id is still open. A row that is visible and has such an xmin is the reader's own.
CREATE FUNCTION pgbraid.is_uncommitted(id xid) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    own bigint := pg_current_xact_id_if_assigned()::text;
    later_by bigint := (id::text::bigint - own) & 4294967295;
BEGIN
    IF own IS NULL OR later_by >= 2147483648 OR id::text::bigint < 3 THEN
        RETURN false;
    END IF;
    RETURN pg_xact_status((own + later_by)::text::xid8) IS NOT DISTINCT FROM 'in progress';
EXCEPTION WHEN invalid_parameter_value THEN
    -- A frozen row keeps its old id, which after a wraparound seems to lie in the future.
    RETURN false;
END $$;

-- Whether this transaction wrote the row of this xmin. The first test spares nearly all rows the second.
CREATE FUNCTION pgbraid.is_own_write(id xid) RETURNS boolean LANGUAGE sql STABLE
RETURN CASE WHEN pg_catalog.age(id) <= 0 THEN pgbraid.is_uncommitted(id) ELSE false END;

-- An object's name within its schema, in a spelling that no setting, version or restore changes.
CREATE FUNCTION pgbraid.object_address(classid oid, objid oid) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off AS $$
    SELECT CASE classid
        WHEN 'pg_class'::regclass THEN object_names[2]
        WHEN 'pg_proc'::regclass
            THEN format('%s(%s)', object_names[2], replace(array_to_string(object_args, ','), 'pg_catalog.', ''))
        ELSE concat(type, ' ', object_names, object_args) END
    FROM pg_identify_object_as_address(classid, objid, 0)
$$;

-- What is in schema pgbraid. A part, such as a serial column's sequence, goes wherever its whole goes.
-- Neither this nor ambiguous_names can be a view, since pg_dump forbids its session to read views.
CREATE FUNCTION pgbraid.schema_members()
RETURNS TABLE (classid oid, objid oid, is_new boolean, is_installed boolean, is_part boolean) LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT classid, objid, pgbraid.is_own_write(d.xmin) AS is_new,
        pgbraid.object_address(classid, objid) IN (SELECT address FROM pgbraid.installed_object) AS is_installed,
        EXISTS (SELECT FROM pg_depend whole WHERE (whole.classid, whole.objid, whole.objsubid) = (d.classid, d.objid, 0)
                AND (whole.deptype IN ('e', 'i') OR (whole.deptype = 'a' AND whole.refobjsubid > 0
                                                     AND d.classid = 'pg_class'::regclass))) AS is_part
    FROM pg_depend d
    WHERE refclassid = 'pg_namespace'::regclass AND refobjid = (SELECT oid FROM pg_namespace WHERE nspname = 'pgbraid')
      AND classid NOT IN ('pg_default_acl'::regclass, 'pg_publication_namespace'::regclass);
END;

-- The clients' objects in schema pgbraid, each with the statement that moves it out.
CREATE FUNCTION pgbraid.stray_objects() RETURNS TABLE (object text, remedy text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT type || ' ' || identity,
        format('ALTER %s %s SET SCHEMA public', upper(replace(type, 'statistics object', 'statistics')), identity)
    FROM pgbraid.schema_members(), pg_identify_object(classid, objid, 0)
    WHERE NOT is_installed AND NOT is_part ORDER BY 1
$$;

-- The last step of a migration: what its transaction made or renamed in the schema is pgbraid's.
CREATE FUNCTION pgbraid.claim_new_objects() RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target text;
BEGIN
    INSERT INTO pgbraid.installed_object
    SELECT pgbraid.object_address(classid, objid) FROM pgbraid.schema_members()
    WHERE is_new OR (classid, objid) IN (
        SELECT tableoid, oid FROM pg_proc WHERE pgbraid.is_own_write(xmin)
        UNION ALL SELECT tableoid, oid FROM pg_class WHERE pgbraid.is_own_write(xmin)
        UNION ALL SELECT tableoid, oid FROM pg_type WHERE pgbraid.is_own_write(xmin))
    ON CONFLICT DO NOTHING;

    -- A database's default privileges may withhold this.
    FOR target IN
        SELECT objid::regprocedure FROM pgbraid.schema_members() WHERE classid = 'pg_proc'::regclass AND is_installed
    LOOP
        EXECUTE format('GRANT EXECUTE ON ROUTINE %s TO PUBLIC', target);
    END LOOP;
END $$;

-- The names of relations and routines that mean one thing in schema pgbraid and another in a schema of the clients'.
CREATE FUNCTION pgbraid.ambiguous_names()
RETURNS TABLE (name name, is_installed boolean, is_new boolean, classid oid, objid oid) LANGUAGE sql STABLE
BEGIN ATOMIC
    WITH named AS (
        SELECT tableoid AS classid, oid AS objid, relname AS name, relnamespace AS namespace, xmin AS writer FROM pg_class
        UNION ALL SELECT tableoid, oid, proname, pronamespace, xmin FROM pg_proc)
    SELECT inner_one.name, is_installed, pgbraid.is_own_write(outer_one.writer) AS is_new, outer_one.classid, outer_one.objid
    FROM pgbraid.schema_members() JOIN named inner_one USING (classid, objid)
    JOIN named outer_one ON (outer_one.classid, outer_one.name) = (inner_one.classid, inner_one.name)
    JOIN pg_namespace n ON n.oid = outer_one.namespace
    WHERE nspname !~ '^pg_' AND nspname NOT IN ('information_schema', 'pgbraid') AND NOT is_part;
END;

-- The items of a setting that lists names, such as search_path.
CREATE FUNCTION pgbraid.listed_names(list text) RETURNS text[]
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT ARRAY(
        SELECT coalesce(replace(item[1], '""', '"'), lower(item[2] COLLATE "C"))
        FROM regexp_matches(list, '"((?:[^"]|"")*)"|([^[:space:],]+)', 'g') item)
$$;

-- For a role named pgbraid, "$user" in the search path means our schema, where a plain server has none. Its sessions
-- therefore run with "$USER", which names no schema. While stray objects remain, the path also ends in "$USER", pgbraid,
-- so that they are found and nothing joins them. This takes both changes back.
CREATE FUNCTION pgbraid.plain_search_path(path text) RETURNS text
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT replace(regexp_replace(path, ', "[$]USER", "?pgbraid"?$', ''), '"$USER"', '"$user"')
$$;

-- The search path that the current role must use in place of this one; NULL if this one is right.
CREATE FUNCTION pgbraid.corrected_search_path(path text) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off AS $$
DECLARE
    names text[];
BEGIN
    IF current_user <> 'pgbraid' AND strpos(path, '"$USER"') = 0 THEN
        RETURN NULL;
    END IF;
    names := pgbraid.listed_names(pgbraid.plain_search_path(path));
    IF current_user = 'pgbraid' AND '$user' = ANY (names) THEN
        IF NOT EXISTS (SELECT FROM pgbraid.schema_members() WHERE NOT is_installed) THEN
            names := array_replace(names, '$user', '$USER');
        -- A stray object that hides another goes on doing so, or its name would lead to other rows.
        ELSIF NOT EXISTS (SELECT FROM pgbraid.ambiguous_names() WHERE NOT is_installed) THEN
            names := array_replace(names, '$user', '$USER') || '{$USER,pgbraid}';
        END IF;
    END IF;
    RETURN CASE WHEN names <> pgbraid.listed_names(path) THEN
        (SELECT string_agg(quote_ident(name), ', ') FROM unnest(names) name WHERE name <> '') END;
END $$;
