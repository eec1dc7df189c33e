-- The statements that rebuild what belongs to the whole server: roles, but for their passwords, and what is given to them.
-- The reader's own role and superusers may differ for good reasons, so their statements are optional, and the reader's
-- rights are never taken away. SchemaScript explains the fields.
WITH role AS (
    SELECT *, quote_ident(rolname) AS name, CASE WHEN rolname !~ '^pg_' THEN 'ROLE ' || rolname END AS subject,
        rolname = current_user AS is_reader, rolsuper OR rolname = current_user AS is_special
    FROM pg_roles),
entry (phase, text, undo, subjects, optional, better) AS (
    SELECT 1, 'CREATE ROLE ' || name, NULL, ARRAY[subject], rolsuper, NULL FROM role WHERE subject IS NOT NULL
    UNION ALL
    SELECT 2, format('ALTER ROLE %s %s', name, attribute),
        CASE WHEN NOT is_reader THEN format('ALTER ROLE %s %s', name, opposite) END, ARRAY[subject], is_special, NULL
    FROM role, LATERAL (VALUES
        (rolsuper, 'SUPERUSER', 'NOSUPERUSER'), (NOT rolinherit, 'NOINHERIT', 'INHERIT'), (rolcanlogin, 'LOGIN', 'NOLOGIN'),
        (rolcreaterole, 'CREATEROLE', 'NOCREATEROLE'), (rolcreatedb, 'CREATEDB', 'NOCREATEDB'),
        (rolreplication, 'REPLICATION', 'NOREPLICATION'), (rolbypassrls, 'BYPASSRLS', 'NOBYPASSRLS'),
        (rolconnlimit >= 0, 'CONNECTION LIMIT ' || rolconnlimit, 'CONNECTION LIMIT -1'),
        (rolvaliduntil <> 'infinity', 'VALID UNTIL ' || quote_literal(rolvaliduntil), 'VALID UNTIL ''infinity''')
        ) a (applies, attribute, opposite)
    WHERE applies AND subject IS NOT NULL
    UNION ALL
    -- From version 16 on, a membership has options and belongs to its grantor, and a role's creator is made its admin.
    SELECT 3, granting, CASE WHEN NOT m.is_reader THEN format('REVOKE %s FROM %s%s CASCADE', r.name, m.name, grantor_clause) END,
        ARRAY[r.subject, m.subject], r.rolsuper OR m.is_special, granting || grantor_clause
    FROM pg_auth_members a JOIN role r ON r.oid = roleid JOIN role m ON m.oid = member, to_jsonb(a) j, LATERAL (VALUES (
        format('GRANT %s TO %s%s', r.name, m.name, ' WITH ' || nullif(concat_ws(', ',
            CASE WHEN admin_option THEN 'ADMIN OPTION' END, 'INHERIT ' || nullif(j ->> 'inherit_option', m.rolinherit::text),
            'SET ' || nullif(j ->> 'set_option', 'true')), '')),
        CASE WHEN j ->> 'set_option' IS NOT NULL AND grantor <> 10 THEN ' GRANTED BY ' || grantor::regrole END)
        ) words (granting, grantor_clause)
    WHERE coalesce(r.subject, m.subject) IS NOT NULL AND NOT (m.is_reader AND admin_option)
    UNION ALL
    SELECT 4, format('GRANT %s ON %s TO %s%s', privilege_type, target, coalesce(name, 'PUBLIC'),
            CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END),
        CASE WHEN is_reader IS NOT TRUE THEN format('REVOKE %s ON %s FROM %s CASCADE', privilege_type, target, coalesce(name, 'PUBLIC')) END,
        ARRAY[subject, tablespace], tablespace IS NOT NULL OR is_special IS TRUE, NULL
    FROM (SELECT 'PARAMETER ' || quote_ident(parname), NULL, 10::oid, paracl FROM pg_parameter_acl
          UNION ALL SELECT 'TABLESPACE ' || quote_ident(spcname), 'TABLESPACE ' || spcname, spcowner, spcacl FROM pg_tablespace
          ) o (target, tablespace, owner, privileges),
        aclexplode(nullif(privileges, '{}')) LEFT JOIN role ON oid = grantee
    WHERE grantee <> owner
    UNION ALL
    SELECT 4, NULL, NULL, ARRAY['TABLESPACE ' || spcname], false, NULL FROM pg_tablespace
    UNION ALL
    SELECT 5, format('%s SET %I = %s', head, option_name, pgbraid.setting_literals(option_name, option_value)),
        format('%s RESET %I', head, option_name), ARRAY[subject], rolsuper IS TRUE, NULL
    FROM pg_db_role_setting LEFT JOIN role ON oid = setrole, pg_options_to_table(setconfig),
        concat('ALTER ROLE ', coalesce(name, 'ALL')) head
    WHERE setdatabase = 0)
SELECT ARRAY['server', text, undo, array_remove(subjects, NULL)::text, optional::text, better] FROM entry ORDER BY phase, text
