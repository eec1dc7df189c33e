-- The triggers that pgbraid keeps on clients' tables. wanted_triggers says which a node should have, and attach_triggers
-- makes it so. They fire whatever session_replication_role is.

-- A client's trigger function that version 2 let into the schema is not one of ours.
CREATE FUNCTION pgbraid.own_triggers() RETURNS SETOF pg_catalog.pg_trigger LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT * FROM pg_trigger WHERE tgfoid >= 16384 AND EXISTS (
        SELECT FROM pg_proc
        WHERE oid = tgfoid AND pronamespace = (SELECT oid FROM pg_namespace WHERE nspname = 'pgbraid')
          AND EXISTS (SELECT FROM pgbraid.installed_object WHERE address = proname || '()' COLLATE "default"));
END;

-- Each row stands for: CREATE kind name events ON relation clauses EXECUTE FUNCTION pgbraid.function().
CREATE FUNCTION pgbraid.wanted_triggers(tables regclass[])
RETURNS TABLE (relation regclass, kind text, name text, events text, clauses text, function text)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off AS $$
BEGIN
    RETURN QUERY SELECT * FROM pgbraid.guard_triggers(tables) UNION ALL SELECT * FROM pgbraid.reference_triggers(tables);
END $$;

-- What these tables lack, or have too much. Servers print a definition differently, so a trigger carries a digest of
-- its own as its argument. One that stays is replaced in place, since only dropping it would stop readers.
CREATE FUNCTION pgbraid.trigger_changes(tables regclass[])
RETURNS TABLE (relation regclass, name text, removal text, creation text, enabling text)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off SET enable_hashjoin = off AS $$
#variable_conflict use_column
BEGIN
    RETURN QUERY
    SELECT target, label,
        CASE WHEN present.oid IS NOT NULL AND differs AND (kind IS DISTINCT FROM 'TRIGGER' OR tgconstraint <> 0)
            THEN format('DROP TRIGGER %I ON %s', label, target) END,
        CASE WHEN kind IS NOT NULL AND differs THEN format('CREATE %s%s %I %s ON %s %s EXECUTE FUNCTION pgbraid.%I(%L)',
            CASE WHEN kind = 'TRIGGER' AND present.oid IS NOT NULL THEN 'OR REPLACE ' END,
            kind, label, events, target, clauses, function, digest) END,
        CASE WHEN kind IS NOT NULL THEN format('ALTER TABLE ONLY %s ENABLE ALWAYS TRIGGER %I', target, label) END
    FROM (SELECT *, left(encode(sha256(convert_to(concat_ws(' ', kind, events, clauses, function), 'UTF8')), 'hex'), 12) AS digest
          FROM pgbraid.wanted_triggers(tables)) wanted
    FULL JOIN (SELECT * FROM pgbraid.own_triggers() WHERE tgrelid = ANY (tables) AND tgparentid = 0) present
        ON (tgrelid, tgname::text) = (wanted.relation::oid, wanted.name),
    LATERAL (SELECT coalesce(wanted.relation, tgrelid::regclass), coalesce(wanted.name, tgname),
        coalesce(tgargs <> convert_to(digest, 'UTF8') || decode('00', 'hex'), true)) subject (target, label, differs)
    WHERE differs OR tgenabled <> 'A';
END $$;

-- The tables with these qualified names. A cast would need a right on their schemas.
CREATE FUNCTION pgbraid.named_tables(names text[]) RETURNS SETOF regclass
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT oid::regclass FROM unnest(names) name, parse_ident(name) parts, pgbraid.user_relation
    WHERE (nspname, relname) = (parts[1]::name, parts[2]::name) AND relkind IN ('r', 'p')
$$;

-- Runs DDL of pgbraid's own. Clients' event triggers do not see it, if the role is able to keep it from them.
CREATE FUNCTION pgbraid.run_own_ddl(statement text) RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    previous text := current_setting('session_replication_role');
BEGIN
    IF EXISTS (SELECT FROM pg_event_trigger) AND has_parameter_privilege('session_replication_role', 'SET') THEN
        PERFORM set_config('session_replication_role', 'replica', true);
        EXECUTE statement;
        PERFORM set_config('session_replication_role', previous, true);
    ELSE
        EXECUTE statement;
    END IF;
END $$;

-- Gives those of these tables that the current role owns the triggers that they should have, and no others.
CREATE FUNCTION pgbraid.match_triggers(tables regclass[]) RETURNS void
LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    change record;
    owner regrole;
BEGIN
    IF tables IS NULL OR tables = '{}' THEN
        RETURN;
    END IF;
    FOR change IN
        SELECT t.*, relowner FROM pgbraid.trigger_changes(tables) t, LATERAL (SELECT relowner FROM pg_class WHERE oid = relation OFFSET 0) c
        WHERE pg_has_role(relowner, 'USAGE') ORDER BY relation, name
    LOOP
        PERFORM pgbraid.run_own_ddl(change.removal) WHERE change.removal IS NOT NULL;
        IF change.creation IS NOT NULL THEN
            -- An owner may have revoked its own right to create triggers.
            owner := CASE WHEN NOT has_table_privilege(change.relation, 'TRIGGER') THEN change.relowner END;
            PERFORM pgbraid.run_own_ddl(CASE WHEN owner IS NULL THEN change.creation ELSE format(
                'GRANT TRIGGER ON %1$s TO %2$s; %3$s; REVOKE TRIGGER ON %1$s FROM %2$s', change.relation, owner, change.creation) END);
        END IF;
        BEGIN
            PERFORM pgbraid.run_own_ddl(change.enabling) WHERE change.enabling IS NOT NULL;
        EXCEPTION WHEN object_in_use THEN
            -- A table with deferred checks pending takes a trigger, but no ALTER TABLE. Until its next change the
            -- trigger fires in ordinary sessions only, which is better than failing the client's statement.
        END;
    END LOOP;
END $$;

-- The same, with the functions that those triggers need after a change of placement.
CREATE FUNCTION pgbraid.attach_triggers(tables regclass[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgbraid.define_filters(), pgbraid.appoint_deputies(), pgbraid.match_triggers(tables);
END $$;

-- The same for the tables whose writers this transaction has shut out. Whatever changes the triggers that a table has or
-- needs takes such a lock, so a change of schema waits for no table that it would not wait for on one server.
CREATE FUNCTION pgbraid.attach_triggers() RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tables regclass[] := ARRAY(
        SELECT DISTINCT r.oid FROM pg_locks JOIN pgbraid.user_relation r ON r.oid = relation
        WHERE pid = pg_backend_pid() AND mode IN ('ShareRowExclusiveLock', 'ExclusiveLock', 'AccessExclusiveLock')
          AND relkind IN ('r', 'p'));
BEGIN
    PERFORM pgbraid.attach_triggers(tables);
END $$;

-- A column that a trigger names cannot be dropped or change its type. This drops our triggers that name such a column of
-- the tables or their descendants, until attach_triggers is called. NULL stands for any column.
CREATE FUNCTION pgbraid.detach_triggers(tables text[], column_name name) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    obstacle record;
BEGIN
    FOR obstacle IN
        WITH RECURSIVE family (root, member) AS (
            SELECT oid, oid FROM pgbraid.named_tables(tables) named JOIN pg_class ON oid = named WHERE pg_has_role(relowner, 'USAGE')
            UNION SELECT root, inhrelid FROM family JOIN pg_inherits ON inhparent = member)
        SELECT min(root)::regclass AS root, member::regclass, tgname FROM family
        JOIN pg_class c ON c.oid = member AND pg_has_role(relowner, 'USAGE')
        JOIN pgbraid.own_triggers() t ON tgrelid = member
        JOIN pg_depend ON classid = 'pg_trigger'::regclass AND objid = t.oid AND refclassid = 'pg_class'::regclass
        JOIN pg_attribute ON (attrelid, attnum) = (refobjid, refobjsubid)
        WHERE attname = coalesce(column_name, attname) GROUP BY member, tgname ORDER BY 1, 2
    LOOP
        -- Parents first, as ALTER TABLE and their writers lock them.
        EXECUTE format('LOCK TABLE ONLY %s', obstacle.root);
        PERFORM pgbraid.run_own_ddl(format('DROP TRIGGER %I ON %s', obstacle.tgname, obstacle.member));
    END LOOP;
END $$;

-- The rest keeps our triggers from being taken for the client's.

CREATE FUNCTION pgbraid.client_triggers() RETURNS SETOF pg_catalog.pg_trigger LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT * FROM pg_trigger WHERE NOT tgisinternal AND oid NOT IN (SELECT oid FROM pgbraid.own_triggers());
END;

CREATE OR REPLACE FUNCTION pgbraid.silence_reference_triggers() RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT format('ALTER TABLE ONLY %s DISABLE TRIGGER %I', relation, tgname)
        FROM pgbraid.placement JOIN pgbraid.client_triggers() ON tgrelid = relation WHERE shard_map IS NULL AND tgenabled <> 'D'
    LOOP
        EXECUTE statement;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION pgbraid.quieting(tables regclass[]) RETURNS TABLE (quiet text, resume text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('ALTER TABLE ONLY %s DISABLE %s %I', relation::regclass, kind, name),
           format('ALTER TABLE ONLY %s %s %s %I', relation::regclass,
               CASE state WHEN 'O' THEN 'ENABLE' WHEN 'A' THEN 'ENABLE ALWAYS' WHEN 'R' THEN 'ENABLE REPLICA'
                          ELSE 'DISABLE' END, kind, name)
    FROM (SELECT tgrelid, 'TRIGGER', tgname, tgenabled FROM pgbraid.client_triggers()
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

CREATE OR REPLACE FUNCTION pgbraid.move_obstacle(tables regclass[], as_source boolean) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT problem FROM (
        SELECT CASE
            WHEN current_setting('wal_level') <> 'logical' THEN 'wal_level is not logical'
            WHEN (SELECT count(*) FROM pg_replication_slots) >= current_setting('max_replication_slots')::integer
                THEN 'no replication slot is free'
            WHEN NOT has_database_privilege(current_database(), 'CREATE') THEN 'the control role cannot create a publication'
        END WHERE as_source
        UNION ALL
        SELECT format(CASE
            WHEN relkind <> 'r' OR relpersistence <> 'p' THEN '%s is not a logged table'
            WHEN NOT pg_has_role(relowner, 'USAGE') THEN 'the control role does not have the rights of the owner of %s'
            WHEN row_security_active(c.oid) THEN 'row-level security hides rows of %s from the control role'
            WHEN EXISTS (SELECT FROM pgbraid.client_triggers() WHERE tgrelid = c.oid AND tgenabled IN ('A', 'R'))
              OR EXISTS (SELECT FROM pg_rewrite WHERE ev_class = c.oid AND ev_enabled IN ('A', 'R'))
                THEN '%s has a trigger or rule that fires on replicas'
            WHEN current_setting('server_version_num')::integer >= 180000 AND NOT (pgbraid.row_key(c.oid)).reported
             AND EXISTS (SELECT FROM pg_attribute WHERE attrelid = c.oid AND attgenerated <> '')
                THEN '%s has a generated column and no primary key'
            WHEN current_setting('server_version_num')::integer >= 180000 AND relreplident = 'f'
             AND EXISTS (SELECT FROM pg_attribute WHERE attrelid = c.oid AND attgenerated <> '')
                THEN '%s has a generated column and REPLICA IDENTITY FULL'
        END, c.oid::regclass)
        FROM pg_class c WHERE oid = ANY (tables)) found (problem)
    WHERE problem IS NOT NULL LIMIT 1
$$;
