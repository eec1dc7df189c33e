-- The statements that rebuild the roles whose names are not in the parameter, but for their passwords.
WITH missing AS (
    SELECT * FROM pg_roles
    WHERE rolname <> ALL (?::name[]) AND rolname !~ '^pg_'
      AND (NOT rolsuper OR current_setting('is_superuser')::boolean))
SELECT text, CASE WHEN phase = 1 THEN role END FROM (
    SELECT 1, rolname, concat('CREATE ROLE ', quote_ident(rolname),
        CASE WHEN rolsuper THEN ' SUPERUSER' END, CASE WHEN NOT rolinherit THEN ' NOINHERIT' END,
        CASE WHEN rolcreaterole THEN ' CREATEROLE' END, CASE WHEN rolcreatedb THEN ' CREATEDB' END,
        CASE WHEN rolcanlogin THEN ' LOGIN' END, CASE WHEN rolreplication THEN ' REPLICATION' END,
        CASE WHEN rolbypassrls THEN ' BYPASSRLS' END, ' CONNECTION LIMIT ', rolconnlimit,
        ' VALID UNTIL ' || quote_literal(rolvaliduntil))
    FROM missing
    UNION ALL
    SELECT 2, NULL, format('GRANT %s TO %s%s', roleid::regrole, member::regrole, ' WITH ' || nullif(concat_ws(', ',
        CASE WHEN admin_option THEN 'ADMIN OPTION' END, 'INHERIT ' || (j ->> 'inherit_option'), 'SET ' || (j ->> 'set_option')), ''))
    FROM pg_auth_members m, to_jsonb(m) j
    WHERE (roleid IN (SELECT oid FROM missing) OR member IN (SELECT oid FROM missing))
      AND NOT (member = to_regrole(quote_ident(current_user)) AND admin_option)
    UNION ALL
    SELECT 3, NULL, format('ALTER ROLE %I SET %I = %s', rolname, option_name,
        CASE option_name WHEN 'search_path' THEN replace(option_value, '""', '''''') ELSE quote_literal(option_value) END)
    FROM missing, pg_options_to_table(rolconfig)) statement (phase, role, text)
ORDER BY phase
