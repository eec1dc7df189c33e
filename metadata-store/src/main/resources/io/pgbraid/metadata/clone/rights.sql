-- The statements that give this database, which they call $1, its owner and settings, and its objects their privileges.
-- Privileges are told as changes to those that an object starts with, so they hold for PostgreSQL's own objects too, and
-- in any version. SchemaScript explains the fields.
WITH this AS (SELECT quote_ident($1) AS name, d.* FROM pg_database d WHERE datname = current_database()),
installed AS MATERIALIZED (SELECT classid, objid FROM pgbraid.schema_members() WHERE is_installed),
namespace AS (SELECT * FROM pg_namespace WHERE nspname !~ '^pg_(temp|toast)'),
role AS (
    SELECT oid, quote_ident(rolname) AS name, CASE WHEN rolname !~ '^pg_' THEN 'ROLE ' || rolname END AS subject FROM pg_roles
    UNION ALL SELECT 0, 'PUBLIC', NULL),
-- initdb opens information_schema to all after it has noted the initial privileges.
candidate (classid, objid, kind, owner, privileges, letter, opened) AS (
    SELECT tableoid, oid, 'SCHEMA', nspowner, nspacl, 'n', CASE nspname WHEN 'information_schema' THEN 'USAGE' END
    FROM pg_namespace WHERE oid IN (SELECT oid FROM namespace) AND nspname <> 'pgbraid'
    UNION ALL
    SELECT c.tableoid, c.oid, CASE relkind WHEN 'S' THEN 'SEQUENCE' ELSE 'TABLE' END, relowner, relacl,
        CASE relkind WHEN 'S' THEN 's' ELSE 'r' END,
        CASE WHEN nspname = 'information_schema' AND relacl IS NOT NULL THEN 'SELECT' END
    FROM pg_class c JOIN namespace n ON n.oid = relnamespace WHERE relkind IN ('r', 'p', 'f', 'v', 'm', 'S')
    UNION ALL
    SELECT tableoid, oid, 'ROUTINE', proowner, proacl, 'f', NULL FROM pg_proc
    WHERE (oid >= 16384 OR proacl IS NOT NULL) AND pronamespace IN (SELECT oid FROM namespace)
    UNION ALL
    SELECT tableoid, oid, 'TYPE', typowner, typacl, 'T', NULL FROM pg_type
    WHERE (oid >= 16384 OR typacl IS NOT NULL) AND typnamespace IN (SELECT oid FROM namespace)
      AND typcategory <> 'A' AND typtype <> 'm'
    UNION ALL SELECT tableoid, oid, 'LANGUAGE', lanowner, lanacl, 'l', NULL FROM pg_language
    UNION ALL SELECT tableoid, oid, 'FOREIGN DATA WRAPPER', fdwowner, fdwacl, 'F', NULL FROM pg_foreign_data_wrapper
    UNION ALL SELECT tableoid, oid, 'FOREIGN SERVER', srvowner, srvacl, 'S', NULL FROM pg_foreign_server),
object AS (
    SELECT c.*, target, CASE WHEN objid >= 16384 OR target = 'SCHEMA public' THEN target END AS subject
    FROM candidate c, concat(kind, ' ', (pg_identify_object(classid, objid, 0)).identity) target
    WHERE (classid, objid) NOT IN (TABLE installed)),
initial AS (SELECT * FROM pg_init_privs WHERE privtype = 'i' AND objoid <> 2200),
column_acl AS MATERIALIZED (
    SELECT attrelid, attname, attacl, initprivs FROM pg_attribute
    LEFT JOIN initial ON (classoid, objoid, objsubid) = ('pg_class'::regclass, attrelid, attnum)
    WHERE NOT attisdropped AND (attacl IS NOT NULL OR initprivs IS NOT NULL)),
acl (phase, head, columns, target, owner, actual, expected, subject) AS (
    SELECT 2, '', '', target, owner, coalesce(privileges, acldefault(letter::"char", owner)),
        coalesce(initprivs, acldefault(letter::"char", owner))
            || CASE WHEN opened IS NOT NULL THEN ARRAY[makeaclitem(0, owner, opened, false)] END, subject
    FROM object LEFT JOIN initial ON (classoid, objoid, objsubid) = (classid, objid, 0) WHERE privileges IS NOT NULL
    UNION ALL
    SELECT 3, '', format(' (%I)', attname), target, owner, attacl, initprivs, subject
    FROM object JOIN column_acl ON classid = 'pg_class'::regclass AND attrelid = objid
    UNION ALL
    SELECT 1, '', '', 'DATABASE ' || name, datdba, datacl, acldefault('d', datdba), NULL FROM this WHERE datacl IS NOT NULL
    UNION ALL
    SELECT 4, format('ALTER DEFAULT PRIVILEGES FOR ROLE %s%s ', r.name, ' IN SCHEMA ' || nullif(defaclnamespace, 0)::regnamespace),
        '', CASE defaclobjtype WHEN 'r' THEN 'TABLES' WHEN 'S' THEN 'SEQUENCES' WHEN 'f' THEN 'FUNCTIONS' WHEN 'T' THEN 'TYPES'
                               WHEN 'n' THEN 'SCHEMAS' ELSE 'LARGE OBJECTS' END,
        defaclrole, defaclacl,
        CASE defaclnamespace WHEN 0 THEN acldefault(CASE defaclobjtype WHEN 'S' THEN 's' ELSE defaclobjtype END, defaclrole) END,
        subject
    FROM pg_default_acl JOIN role r ON r.oid = defaclrole),
change AS (
    SELECT phase, head, columns, target, owner, subject, c.* FROM acl, LATERAL (
        (SELECT true AS granted, * FROM aclexplode(nullif(actual, '{}'))
         EXCEPT SELECT true, * FROM aclexplode(nullif(expected, '{}')))
        UNION ALL
        (SELECT false, grantor, grantee, privilege_type, false FROM aclexplode(nullif(expected, '{}'))
         EXCEPT SELECT false, grantor, grantee, privilege_type, false FROM aclexplode(nullif(actual, '{}')))) c),
entry (phase, text, undo, subjects, optional) AS (
    SELECT 0, NULL, NULL, ARRAY[subject], false FROM object WHERE subject IS NOT NULL
    UNION ALL
    SELECT 0, format('ALTER DATABASE %s OWNER TO %s', name, datdba::regrole), NULL, '{}', true FROM this
    UNION ALL
    SELECT 0, format('ALTER DATABASE %s CONNECTION LIMIT %s', name, datconnlimit),
        format('ALTER DATABASE %s CONNECTION LIMIT -1', name), '{}', true
    FROM this WHERE datconnlimit >= 0
    UNION ALL
    -- Only its grantor can revoke a privilege, so each node must know the same one.
    SELECT phase, format(frame, CASE WHEN granted THEN give ELSE take END), format(frame, CASE WHEN granted THEN take ELSE give END),
        ARRAY[c.subject, r.subject], granted AND phase = 1
    FROM change c JOIN role r ON r.oid = grantee, LATERAL (VALUES (
        CASE grantor WHEN owner THEN '%s'
                     ELSE format('SET LOCAL ROLE %s; %%s; RESET ROLE', replace(grantor::regrole::text, '%', '%%')) END,
        format('%sGRANT %s%s ON %s TO %s%s', head, privilege_type, columns, target, r.name,
            CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END),
        format('%sREVOKE %s%s ON %s FROM %s CASCADE', head, privilege_type, columns, target, r.name))) words (frame, give, take)
    UNION ALL
    SELECT 5, format('%s SET %I = %s', head, option_name, pgbraid.setting_literals(option_name, option_value)),
        format('%s RESET %I', head, option_name), ARRAY[subject], false
    FROM this JOIN pg_db_role_setting ON setdatabase = this.oid JOIN role r ON r.oid = setrole,
        pg_options_to_table(setconfig),
        format('ALTER %sDATABASE %s', CASE WHEN setrole <> 0 THEN format('ROLE %s IN ', r.name) END, this.name) head)
SELECT ARRAY['database', text, undo, array_remove(subjects, NULL)::text, optional::text, NULL] FROM entry ORDER BY phase, text
