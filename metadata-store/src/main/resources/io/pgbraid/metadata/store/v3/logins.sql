-- What a proxy must learn from the home node to let a client in as PostgreSQL would.

-- The passwords of the roles, or none if the caller may not read them.
CREATE FUNCTION pgbraid.stored_passwords() RETURNS TABLE (role name, password text)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF has_column_privilege('pg_authid', 'rolname', 'SELECT') AND has_column_privilege('pg_authid', 'rolpassword', 'SELECT') THEN
        RETURN QUERY SELECT rolname, rolpassword FROM pg_authid;
    END IF;
END $$;

-- Changes with any role, membership, default setting or right to connect, however the change was made. Every log-in asks,
-- so it sorts nothing. A row's hash is linear in its columns, and is hashed again lest two rows swap values unnoticed.
CREATE FUNCTION pgbraid.roles_digest() RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    here oid := (SELECT oid FROM pg_database WHERE datname = current_database());
BEGIN
    RETURN concat_ws(' ',
        (SELECT sum(hashint8extended(hash_record_extended(
            (oid, rolname, rolsuper, rolbypassrls, rolinherit, rolcanlogin, rolconnlimit, rolvaliduntil), 0), 0)) FROM pg_roles),
        (SELECT sum(hashtextextended(role || ' ' || coalesce(password, ''), 0)) FROM pgbraid.stored_passwords()),
        (SELECT sum(xmin::text::bigint) FROM pg_auth_members),
        (SELECT sum(xmin::text::bigint) FROM pg_parameter_acl),
        (SELECT nspowner FROM pg_namespace WHERE nspname = 'pgbraid'),
        (SELECT sum(xmin::text::bigint) FROM pg_db_role_setting WHERE setdatabase IN (0, here)),
        (SELECT xmin FROM pg_database WHERE oid = here));
END $$;

-- The extensions' and the application's own settings in the configuration files, if the caller may read those.
CREATE FUNCTION pgbraid.configured_custom_settings() RETURNS text[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN ARRAY(SELECT DISTINCT lower(name) FROM pg_file_settings WHERE name LIKE '%.%' ORDER BY 1);
EXCEPTION WHEN insufficient_privilege THEN
    RETURN '{}';
END $$;

-- What RESET gives in the caller's session, for each setting that can affect a result, and for those that are named.
-- Call it after RESET ALL and RESET ROLE, since pg_settings shows neither the role nor an application's own settings.
CREATE FUNCTION pgbraid.session_defaults(named text[]) RETURNS TABLE (parameter text, value text, settable boolean)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    entry_point oid;
BEGIN
    -- An extension's settings exist only once its library is loaded, which validating one of its functions does.
    FOR entry_point IN
        SELECT min(p.oid) FROM pg_proc p JOIN pg_language l ON l.oid = p.prolang
        WHERE p.oid >= 16384 AND l.lanname = 'c' AND has_function_privilege(p.oid, 'EXECUTE') GROUP BY p.probin
    LOOP
        BEGIN
            PERFORM fmgr_c_validator(entry_point);
        EXCEPTION WHEN OTHERS THEN
            NULL; -- A library that cannot be loaded affects no result.
        END;
    END LOOP;

    -- Categories are translated, so each is named by one of its members: statement behaviour, locale and formatting, and
    -- the two for compatibility. Left out is what describes one transaction, one connection or one machine's storage.
    RETURN QUERY
    WITH known AS MATERIALIZED (SELECT lower(name) AS name, category, context, reset_val FROM pg_settings)
    SELECT name, reset_val, context = 'user' OR has_parameter_privilege(session_user, name, 'SET') FROM known
    WHERE reset_val IS NOT NULL AND context IN ('user', 'superuser')
      AND (category IN (SELECT category FROM known WHERE name IN ('search_path', 'datestyle', 'array_nulls', 'transform_null_equals'))
           OR name IN ('gin_fuzzy_search_limit', 'password_encryption', 'plpgsql.variable_conflict')
           OR context = 'user' AND (name LIKE '%.%' OR name = ANY (named)))
      AND name !~ '^(transaction_(isolation|read_only|deferrable)|client_encoding|application_name)$'
      AND name !~ '^(vacuum_.*|default_tablespace|temp_tablespaces|default_toast_compression|gin_pending_list_limit)$'
    -- These two decide how a name in another setting is looked up and spelled.
    ORDER BY name NOT IN ('search_path', 'quote_all_identifiers'), name;

    settable := true;
    FOR parameter IN
        SELECT n FROM unnest(named) n WHERE n LIKE '%.%' EXCEPT SELECT lower(name) FROM pg_settings ORDER BY 1
    LOOP
        BEGIN
            value := current_setting(parameter);
            RETURN NEXT;
        EXCEPTION WHEN insufficient_privilege OR undefined_object THEN
            NULL; -- It is for superusers alone, or its file has not been loaded yet.
        END;
    END LOOP;

    -- The role goes last, since it may lack the right to set the others.
    RETURN QUERY SELECT 'role', current_setting('role'), true;
END $$;

-- Each proxy's clients by role and database, for as long as any CONNECTION LIMIT is set. The three arrays run in step.
CREATE UNLOGGED TABLE pgbraid.client_count (
    proxy text PRIMARY KEY,
    pid integer NOT NULL,
    reported_at timestamptz NOT NULL,
    roles oid[] NOT NULL,
    databases name[] NOT NULL,
    clients integer[] NOT NULL
) WITH (autovacuum_enabled = false);

-- Stores one proxy's counts, and sums up all for one role and one database. A proxy that is dead or frozen has no clients.
-- "unheard" is the number of running proxies that have not reported.
CREATE FUNCTION pgbraid.count_clients(
    proxy_id text, own_roles oid[], own_databases name[], own_clients integer[], wanted_role oid, wanted_database name,
    OUT of_role bigint, OUT of_database bigint, OUT unheard bigint)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM set_config('synchronous_commit', 'off', true);
    LOCK TABLE pgbraid.client_count IN EXCLUSIVE MODE;
    DELETE FROM pgbraid.client_count c
    WHERE reported_at < now() - interval '10s' OR NOT EXISTS (SELECT FROM pg_stat_get_activity(c.pid));
    INSERT INTO pgbraid.client_count VALUES (proxy_id, pg_backend_pid(), now(), own_roles, own_databases, own_clients)
    ON CONFLICT (proxy) DO UPDATE SET (pid, reported_at, roles, databases, clients) =
        (excluded.pid, excluded.reported_at, excluded.roles, excluded.databases, excluded.clients);
    SELECT coalesce(sum(n) FILTER (WHERE r = wanted_role), 0), coalesce(sum(n) FILTER (WHERE d = wanted_database), 0)
    INTO of_role, of_database FROM pgbraid.client_count, unnest(roles, databases, clients) entry (r, d, n);
    SELECT count(*) - (SELECT count(*) FROM pgbraid.client_count) INTO unheard FROM pg_stat_activity
    WHERE datname = current_database() AND application_name LIKE 'pgbraid catalog %';
END $$;
