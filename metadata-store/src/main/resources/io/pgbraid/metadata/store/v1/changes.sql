-- The functions by which a client's own transaction changes the layout. They check the client's rights themselves.

-- The client's role, which current_user hides inside a SECURITY DEFINER function.
CREATE FUNCTION pgbraid.caller() RETURNS name LANGUAGE sql STABLE
RETURN CASE current_setting('role') WHEN 'none' THEN session_user ELSE current_setting('role')::name END;

CREATE FUNCTION pgbraid.require_admin() RETURNS void LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT EXISTS (
        SELECT FROM pg_roles
        WHERE (rolname = 'pgbraid_admin' OR oid = (SELECT nspowner FROM pg_namespace WHERE nspname = 'pgbraid'))
          AND pg_has_role(pgbraid.caller(), oid, 'USAGE'))
    THEN
        RAISE insufficient_privilege USING MESSAGE = 'permission denied to administer pgbraid',
            HINT = 'Use a superuser, or a member of the role pgbraid_admin or of the owner of schema pgbraid.';
    END IF;
END $$;

CREATE FUNCTION pgbraid.require_owner(target regclass) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    entry pg_class := (SELECT c FROM pg_class c WHERE oid = target);
BEGIN
    IF pg_has_role(pgbraid.caller(), entry.relowner, 'USAGE') IS NOT TRUE THEN
        RAISE insufficient_privilege USING MESSAGE = format('must be owner of table %s', entry.relname);
    END IF;
END $$;

-- Returns the version that the change starts from.
CREATE FUNCTION pgbraid.begin_change() RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off AS $$
DECLARE
    previous bigint;
BEGIN
    UPDATE pgbraid.version SET number = number + 1, changed_by = pg_current_xact_id()::xid
    RETURNING number - 1 INTO previous;
    UPDATE pgbraid.placement p SET key_number = a.attnum FROM pg_attribute a
    WHERE a.attrelid = p.relation AND a.attname = p.key_name AND a.attnum <> p.key_number;
    UPDATE pgbraid.distributed_routine d SET routine = p.oid FROM pg_proc p
    WHERE d.routine::regprocedure::text <> d.signature AND p.oid >= 16384 AND p.oid::regprocedure::text = d.signature;
    RETURN previous;
END $$;

-- Follows drops and renames, and gives new partitions and heirs the placement of their parents.
CREATE FUNCTION pgbraid.end_change() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off AS $$
BEGIN
    DELETE FROM pgbraid.placement WHERE NOT EXISTS (SELECT FROM pg_class WHERE oid = relation);
    UPDATE pgbraid.placement p SET key_name = a.attname FROM pg_attribute a
    WHERE a.attrelid = p.relation AND a.attnum = p.key_number AND a.attname <> p.key_name;
    LOOP
        INSERT INTO pgbraid.placement
        SELECT i.inhrelid, p.shard_map, p.key_name, a.attnum
        FROM pg_inherits i
        JOIN pgbraid.placement p ON p.relation = i.inhparent
        LEFT JOIN pg_attribute a ON a.attrelid = i.inhrelid AND a.attname = p.key_name
        ON CONFLICT DO NOTHING;
        EXIT WHEN NOT FOUND;
    END LOOP;
    DELETE FROM pgbraid.distributed_routine WHERE NOT EXISTS (SELECT FROM pg_proc WHERE oid = routine);
    UPDATE pgbraid.distributed_routine SET signature = routine::regprocedure::text
    WHERE signature <> routine::regprocedure::text;
    DELETE FROM pgbraid.shard_map m
    WHERE NOT EXISTS (SELECT FROM pgbraid.placement WHERE shard_map = m.id)
      AND NOT EXISTS (SELECT FROM pgbraid.distributed_routine WHERE shard_map = m.id);
END $$;

-- A map that nothing uses is dropped at the end of the change.
CREATE FUNCTION pgbraid.add_shard_map(
    id integer, owners integer[], implicit boolean,
    method text DEFAULT 'hash', key_type oid DEFAULT NULL, bounds text[] DEFAULT NULL) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO pgbraid.shard_map VALUES ($1, $2, $3, $4, $5, $6)
$$;

CREATE FUNCTION pgbraid.assign_shards(map integer, owners integer[], bounds text[] DEFAULT NULL) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgbraid.require_admin();
    UPDATE pgbraid.shard_map SET owners = $2, bounds = coalesce($3, bounds) WHERE id = $1;
$$;

-- In order, each once, and in a spelling that no setting changes.
CREATE FUNCTION pgbraid.canonical_bounds(bounds anyarray) RETURNS text[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO' SET TimeZone = 'UTC' AS $$
BEGIN
    IF cardinality(bounds) = 0 OR EXISTS (SELECT FROM unnest(bounds) bound WHERE bound IS NULL) THEN
        RAISE invalid_parameter_value USING MESSAGE = 'bounds must list at least one key, and no NULL';
    END IF;
    RETURN ARRAY(SELECT bound::text AS spelling FROM unnest(bounds) bound GROUP BY bound ORDER BY bound);
END $$;

-- A date or time as a session with these settings reads it, in the form that the proxy reads.
CREATE FUNCTION pgbraid.iso_text(value text, type regtype, date_style text, time_zone text) RETURNS text
LANGUAGE plpgsql SET DateStyle = 'ISO' SET TimeZone = 'UTC' AS $$
BEGIN
    PERFORM set_config('DateStyle', date_style, true), set_config('TimeZone', time_zone, true);
    PERFORM set_config('DateStyle', 'ISO', true);
    EXECUTE format('SELECT $1::%s::text', type) INTO value USING value;
    RETURN value;
END $$;

CREATE FUNCTION pgbraid.enter_node(id integer, name text, host text, port integer, database text) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgbraid.require_admin();
    INSERT INTO pgbraid.node VALUES ($1, $2, $3, $4, $5);
$$;

CREATE FUNCTION pgbraid.set_node_state(id integer, state text) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgbraid.require_admin();
    UPDATE pgbraid.node SET state = $2 WHERE id = $1;
$$;

CREATE FUNCTION pgbraid.place_table(target regclass, map integer, key name) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgbraid.require_owner(target);
    INSERT INTO pgbraid.placement
    VALUES (target, map, key, (SELECT attnum FROM pg_attribute WHERE attrelid = target AND attname = key));
$$;

CREATE FUNCTION pgbraid.unplace_table(target regclass) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgbraid.require_owner(target);
    DELETE FROM pgbraid.placement WHERE relation = target;
$$;

CREATE FUNCTION pgbraid.place_routine(
    target regprocedure, key_position integer, map integer, key_type oid, key_modifier integer) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off AS $$
BEGIN
    IF NOT pg_has_role(pgbraid.caller(), (SELECT proowner FROM pg_proc WHERE oid = target), 'USAGE') THEN
        RAISE insufficient_privilege USING MESSAGE = format('must be owner of function %s', target);
    END IF;
    DELETE FROM pgbraid.distributed_routine WHERE routine = target;
    INSERT INTO pgbraid.distributed_routine VALUES (target::text, target, key_position, map, key_type, key_modifier);
END $$;

-- A reference table is written on the home node and its rows are copied to the others, where no trigger may fire again.
CREATE FUNCTION pgbraid.silence_reference_triggers() RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target regclass;
BEGIN
    FOR target IN
        SELECT DISTINCT relation FROM pgbraid.placement JOIN pg_trigger ON tgrelid = relation
        WHERE shard_map IS NULL AND NOT tgisinternal AND tgenabled <> 'D'
    LOOP
        EXECUTE format('ALTER TABLE %s DISABLE TRIGGER USER', target);
    END LOOP;
END $$;

-- The statements that stop the user's triggers, rules and policies from meeting rows that only change their node, and
-- those that undo this. A deferred foreign key is checked at once, since a table with pending checks cannot be altered.
CREATE FUNCTION pgbraid.quieting(tables regclass[]) RETURNS TABLE (quiet text, resume text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('ALTER TABLE ONLY %s DISABLE %s %I', relation::regclass, kind, name),
           format('ALTER TABLE ONLY %s %s %s %I', relation::regclass,
               CASE state WHEN 'O' THEN 'ENABLE' WHEN 'A' THEN 'ENABLE ALWAYS' WHEN 'R' THEN 'ENABLE REPLICA'
                          ELSE 'DISABLE' END, kind, name)
    FROM (SELECT tgrelid, 'TRIGGER', tgname, tgenabled FROM pg_trigger WHERE NOT tgisinternal
          UNION ALL SELECT ev_class, 'RULE', rulename, ev_enabled FROM pg_rewrite) code (relation, kind, name, state)
    WHERE relation = ANY (tables)
    UNION ALL
    SELECT format('ALTER TABLE %s NO FORCE ROW LEVEL SECURITY', oid::regclass),
           format('ALTER TABLE %s FORCE ROW LEVEL SECURITY', oid::regclass)
    FROM pg_class WHERE oid = ANY (tables) AND relforcerowsecurity
    UNION ALL
    SELECT format('SET CONSTRAINTS %s.%I IMMEDIATE', connamespace::regnamespace, conname),
           format('SET CONSTRAINTS %s.%I DEFERRED', connamespace::regnamespace, conname)
    FROM pg_constraint WHERE condeferred AND (conrelid = ANY (tables) OR confrelid = ANY (tables))
$$;

CREATE FUNCTION pgbraid.require_all_rows(target regclass) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF row_security_active(target) THEN
        RAISE feature_not_supported USING MESSAGE = format('row-level security hides rows of %s from pgbraid', target),
            HINT = 'Use a role with BYPASSRLS, or the owner after ALTER TABLE ... NO FORCE ROW LEVEL SECURITY.';
    END IF;
END $$;
