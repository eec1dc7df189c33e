-- The statements that would rebuild this database's schema, roughly in an order that works. An object that no statement
-- here can rebuild is listed as a comment. The parameter is the name to print for the database. Comments on objects,
-- and the state of sequences, matter on the home node only and are left out.
WITH this AS (SELECT quote_ident(?) AS name, oid, datdba, datacl FROM pg_database WHERE datname = current_database()),
part AS (
    SELECT classid, objid FROM pg_depend
    WHERE deptype IN ('e', 'i') AND objsubid = 0 AND objid >= 16384),
schema AS (
    SELECT n.* FROM pg_namespace n JOIN pgbraid.user_schema USING (oid)
    WHERE ('pg_namespace'::regclass, oid) NOT IN (TABLE part)),
relation AS (
    SELECT c.*, c.oid::regclass AS name, coalesce(' WITH (' || (
        SELECT string_agg(format('%I = %L', option_name, option_value), ', ') FROM pg_options_to_table(c.reloptions))
        || ')', '') AS options
    FROM pg_class c JOIN pgbraid.user_relation USING (oid)
    WHERE NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')),
base_table AS (SELECT * FROM relation WHERE relkind IN ('r', 'p')),
type AS (
    SELECT t.*, t.oid::regtype AS name FROM pg_type t JOIN pgbraid.user_schema n ON n.oid = typnamespace
    WHERE ('pg_type'::regclass, t.oid) NOT IN (TABLE part)),
routine AS (
    SELECT p.*, p.oid::regprocedure AS name FROM pg_proc p JOIN pgbraid.user_schema n ON n.oid = pronamespace
    WHERE p.oid >= 16384 AND ('pg_proc'::regclass, p.oid) NOT IN (TABLE part)),
sequence AS (
    SELECT r.name, r.oid, seqtypid, deptype, refobjid, refobjsubid,
        format('INCREMENT %s MINVALUE %s MAXVALUE %s START %s CACHE %s%s', seqincrement, seqmin, seqmax, seqstart,
            seqcache, CASE WHEN seqcycle THEN ' CYCLE' END) AS options
    FROM relation r JOIN pg_sequence ON seqrelid = r.oid
    LEFT JOIN pg_depend ON classid = 'pg_class'::regclass AND objid = r.oid AND refclassid = 'pg_class'::regclass),
attribute AS (
    SELECT a.*, pg_get_expr(adbin, adrelid) AS expression,
        format('%I %s%s', attname, format_type(atttypid, atttypmod),
            CASE WHEN attcollation <> t.typcollation THEN ' COLLATE ' || attcollation::regcollation END) AS definition
    FROM pg_attribute a JOIN pg_type t ON t.oid = atttypid
    LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum
    WHERE attnum > 0 AND NOT attisdropped
      AND attrelid IN (SELECT oid FROM relation UNION SELECT typrelid FROM type)),
owned (oid, kind, name, owner, privileges) AS (
    SELECT oid, 'SCHEMA', quote_ident(nspname), nspowner, nspacl FROM schema
    UNION ALL SELECT oid, CASE relkind WHEN 'S' THEN 'SEQUENCE' ELSE 'TABLE' END, name::text, relowner, relacl FROM relation
    UNION ALL SELECT oid, 'TYPE', name::text, typowner, typacl FROM type
    UNION ALL SELECT oid, 'ROUTINE', name::text, proowner, proacl FROM routine),
role AS (SELECT oid, quote_ident(rolname) AS name FROM pg_roles UNION ALL SELECT 0, 'PUBLIC'),
statement (phase, object, text) AS (
    SELECT 1, oid, format('CREATE SCHEMA %I', nspname) FROM schema
    UNION ALL
    SELECT 2, oid, format('CREATE EXTENSION %I SCHEMA %s', extname, extnamespace::regnamespace)
    FROM pg_extension WHERE oid >= 16384
    UNION ALL
    SELECT 3, c.oid, format('CREATE COLLATION %s (%s, DETERMINISTIC = %s)', c.oid::regcollation,
        CASE collprovider WHEN 'c' THEN format('LC_COLLATE = %L, LC_CTYPE = %L', collcollate, collctype)
        ELSE format('PROVIDER = %s, LOCALE = %L', CASE collprovider WHEN 'i' THEN 'icu' ELSE 'builtin' END,
                    coalesce(j ->> 'colllocale', j ->> 'colliculocale'))
             || coalesce(', RULES = ' || quote_literal(j ->> 'collicurules'), '') END,
        collisdeterministic::text)
    FROM pg_collation c JOIN schema n ON n.oid = collnamespace, to_jsonb(c) j
    WHERE ('pg_collation'::regclass, c.oid) NOT IN (TABLE part)
    UNION ALL
    SELECT 3, t.oid, CASE typtype
        WHEN 'e' THEN format('CREATE TYPE %s AS ENUM (%s)', name,
            (SELECT string_agg(quote_literal(enumlabel), ', ' ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = t.oid))
        WHEN 'c' THEN format('CREATE TYPE %s AS (%s)', name,
            (SELECT string_agg(definition, ', ' ORDER BY attnum) FROM attribute WHERE attrelid = typrelid))
        WHEN 'd' THEN format('CREATE DOMAIN %s AS %s%s%s%s', name, format_type(typbasetype, typtypmod),
            ' COLLATE ' || nullif(typcollation, 0)::regcollation, ' DEFAULT ' || pg_get_expr(typdefaultbin, 0),
            CASE WHEN typnotnull THEN ' NOT NULL' END)
        WHEN 'r' THEN (
            SELECT format('CREATE TYPE %s AS RANGE (SUBTYPE = %s, MULTIRANGE_TYPE_NAME = %s%s%s)', name,
                rngsubtype::regtype, rngmultitypid::regtype, ', COLLATION = ' || nullif(rngcollation, 0)::regcollation,
                ', SUBTYPE_DIFF = ' || nullif(rngsubdiff::oid, 0)::regproc)
            FROM pg_range WHERE rngtypid = t.oid)
        ELSE '-- type ' || name END
    FROM type t
    UNION ALL
    SELECT 3, oid, pg_get_functiondef(oid) FROM routine WHERE prokind <> 'a'
    UNION ALL
    SELECT 3, oid, CASE WHEN aggkind <> 'n' OR aggmtransfn <> 0 THEN '-- aggregate ' || name ELSE
        format('CREATE AGGREGATE %s.%I(%s) (SFUNC = %s, STYPE = %s, PARALLEL = %s%s%s%s%s%s%s)',
            pronamespace::regnamespace, proname, coalesce(nullif(pg_get_function_arguments(oid), ''), '*'),
            aggtransfn, aggtranstype::regtype,
            CASE proparallel WHEN 's' THEN 'safe' WHEN 'r' THEN 'restricted' ELSE 'unsafe' END,
            ', INITCOND = ' || quote_literal(agginitval), ', FINALFUNC = ' || nullif(aggfinalfn::oid, 0)::regproc,
            CASE WHEN aggfinalextra THEN ', FINALFUNC_EXTRA' END, ', COMBINEFUNC = ' || nullif(aggcombinefn::oid, 0)::regproc,
            ', SERIALFUNC = ' || nullif(aggserialfn::oid, 0)::regproc,
            ', DESERIALFUNC = ' || nullif(aggdeserialfn::oid, 0)::regproc) END
    FROM routine JOIN pg_aggregate ON aggfnoid = oid
    UNION ALL
    SELECT 3, oid, format('CREATE SEQUENCE %s AS %s %s', name, seqtypid::regtype, options)
    FROM sequence WHERE deptype IS DISTINCT FROM 'i'
    UNION ALL
    SELECT 3, t.oid, format('CREATE %sTABLE %s (%s)%s%s%s', CASE relpersistence WHEN 'u' THEN 'UNLOGGED ' END, name,
        (SELECT string_agg(concat(definition, CASE WHEN attnotnull THEN ' NOT NULL' END,
                    CASE WHEN attgenerated <> '' THEN format(' GENERATED ALWAYS AS (%s)%s', expression,
                        CASE attgenerated WHEN 's' THEN ' STORED' END) END,
                    (SELECT format(' GENERATED %s AS IDENTITY (SEQUENCE NAME %s %s)',
                            CASE attidentity WHEN 'a' THEN 'ALWAYS' ELSE 'BY DEFAULT' END, s.name, s.options)
                     FROM sequence s WHERE (deptype, refobjid, refobjsubid) = ('i', attrelid, attnum))),
                ', ' ORDER BY attnum)
         FROM attribute WHERE attrelid = t.oid AND (attislocal OR relispartition)),
        (SELECT ' INHERITS (' || string_agg(inhparent::regclass::text, ', ' ORDER BY inhseqno) || ')'
         FROM pg_inherits WHERE inhrelid = t.oid AND NOT relispartition),
        ' PARTITION BY ' || pg_get_partkeydef(t.oid), options)
    FROM base_table t
    UNION ALL
    SELECT 3, oid, CASE relkind
        WHEN 'v' THEN format('CREATE VIEW %s%s AS%s', name, options, pg_get_viewdef(oid))
        WHEN 'm' THEN format('CREATE MATERIALIZED VIEW %s%s AS%s WITH NO DATA', name, options, rtrim(pg_get_viewdef(oid), ';'))
        ELSE '-- foreign table ' || name END
    FROM relation WHERE relkind IN ('v', 'm', 'f')
    UNION ALL
    SELECT 4, oid, format('ALTER TABLE %s ATTACH PARTITION %s %s', inhparent::regclass, name, pg_get_expr(relpartbound, oid))
    FROM base_table JOIN pg_inherits ON inhrelid = oid WHERE relispartition
    UNION ALL
    SELECT 5, oid, format('ALTER TABLE ONLY %s ALTER %I SET DEFAULT %s', name, attname, expression)
    FROM relation JOIN attribute ON attrelid = oid WHERE expression IS NOT NULL AND attgenerated = ''
    UNION ALL
    SELECT 5, oid, format('ALTER TABLE %s ALTER %I SET NOT NULL', name, attname)
    FROM base_table JOIN attribute ON attrelid = oid WHERE attnotnull AND NOT attislocal AND NOT relispartition
    UNION ALL
    SELECT 5, oid, format('ALTER SEQUENCE %s OWNED BY %s.%I', name, refobjid::regclass, attname)
    FROM sequence JOIN attribute ON (attrelid, attnum) = (refobjid, refobjsubid) WHERE deptype = 'a'
    UNION ALL
    SELECT CASE contype WHEN 'f' THEN 8 ELSE 6 END, c.oid,
        format('ALTER TABLE %s%s ADD CONSTRAINT %I %s', CASE WHEN contype IN ('p', 'u', 'x') THEN 'ONLY ' END, name,
            conname, pg_get_constraintdef(c.oid))
    FROM pg_constraint c JOIN base_table t ON t.oid = conrelid
    WHERE contype IN ('p', 'u', 'x') OR (contype IN ('c', 'f') AND coninhcount = 0 AND conparentid = 0)
    UNION ALL
    SELECT 6, c.oid, format('ALTER DOMAIN %s ADD CONSTRAINT %I %s', name, conname, pg_get_constraintdef(c.oid))
    FROM pg_constraint c JOIN type t ON t.oid = contypid WHERE contype = 'c'
    UNION ALL
    SELECT 6, indexrelid, pg_get_indexdef(indexrelid) FROM pg_index JOIN relation ON oid = indrelid
    WHERE (indisvalid OR relkind = 'p')
      AND NOT EXISTS (SELECT FROM pg_constraint WHERE conrelid = indrelid AND conindid = indexrelid AND contype <> 'f')
    UNION ALL
    SELECT 7, indexrelid, format('ALTER INDEX %s ATTACH PARTITION %s', inhparent::regclass, indexrelid::regclass)
    FROM pg_index JOIN relation ON oid = indrelid JOIN pg_inherits ON inhrelid = indexrelid
    UNION ALL
    SELECT 8, g.oid, pg_get_triggerdef(g.oid) FROM pg_trigger g JOIN relation r ON r.oid = tgrelid
    WHERE NOT tgisinternal AND tgparentid = 0
    UNION ALL
    SELECT 9, g.oid, format('ALTER TABLE ONLY %s %s TRIGGER %I', name,
        CASE tgenabled WHEN 'A' THEN 'ENABLE ALWAYS' WHEN 'R' THEN 'ENABLE REPLICA' ELSE 'DISABLE' END, tgname)
    FROM pg_trigger g JOIN base_table t ON t.oid = tgrelid
    WHERE NOT tgisinternal AND tgenabled <> 'O'
      AND tgrelid NOT IN (SELECT relation FROM pgbraid.placement WHERE shard_map IS NULL)
    UNION ALL
    SELECT 8, w.oid, pg_get_ruledef(w.oid) FROM pg_rewrite w JOIN relation r ON r.oid = ev_class WHERE rulename <> '_RETURN'
    UNION ALL
    SELECT 8, s.oid, pg_get_statisticsobjdef(s.oid) FROM pg_statistic_ext s JOIN relation r ON r.oid = stxrelid
    UNION ALL
    SELECT 8, p.oid, format('CREATE POLICY %I ON %s AS %s FOR %s TO %s%s%s', polname, t.name,
        CASE WHEN polpermissive THEN 'PERMISSIVE' ELSE 'RESTRICTIVE' END,
        CASE polcmd WHEN 'r' THEN 'SELECT' WHEN 'a' THEN 'INSERT' WHEN 'w' THEN 'UPDATE' WHEN 'd' THEN 'DELETE' ELSE 'ALL' END,
        (SELECT string_agg(name, ', ' ORDER BY name) FROM role WHERE oid = ANY (polroles)),
        ' USING (' || pg_get_expr(polqual, polrelid) || ')', ' WITH CHECK (' || pg_get_expr(polwithcheck, polrelid) || ')')
    FROM pg_policy p JOIN base_table t ON t.oid = polrelid
    UNION ALL
    SELECT 9, oid, format('ALTER TABLE %s %s ROW LEVEL SECURITY', name, action)
    FROM base_table, LATERAL (VALUES ('ENABLE', relrowsecurity), ('FORCE', relforcerowsecurity)) flag (action, wanted)
    WHERE wanted
    UNION ALL
    SELECT 10, oid, format('ALTER %s %s OWNER TO %s', kind, name, owner::regrole)
    FROM owned WHERE kind <> 'SEQUENCE' OR oid IN (SELECT oid FROM sequence WHERE deptype IS NULL)
    UNION ALL
    SELECT 11, o.oid, format('REVOKE ALL ON %s %s FROM PUBLIC, %s', kind, o.name, owner::regrole) || coalesce((
        SELECT string_agg(DISTINCT format('; GRANT %s ON %s %s TO %s%s', privilege_type, kind, o.name, r.name,
            CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END), '')
        FROM aclexplode(nullif(privileges, '{}')) JOIN role r ON r.oid = grantee), '')
    FROM owned o WHERE privileges IS NOT NULL
    UNION ALL
    SELECT 12, t.oid, format('GRANT %s (%I) ON %s TO %s%s', privilege_type, attname, t.name, r.name,
        CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END)
    FROM relation t JOIN attribute ON attrelid = t.oid, aclexplode(nullif(attacl, '{}')) JOIN role r ON r.oid = grantee
    UNION ALL
    SELECT 12, 0, format('GRANT %s ON DATABASE %s TO %s', privilege_type, this.name, r.name)
    FROM this, aclexplode(nullif(datacl, '{}')) JOIN role r ON r.oid = grantee WHERE grantee NOT IN (0, datdba)
    UNION ALL
    SELECT 13, d.oid, concat(CASE WHEN defaclnamespace = 0 THEN format('%s REVOKE ALL ON %s FROM PUBLIC; ', head, kind) END, (
        SELECT string_agg(DISTINCT format('%s GRANT %s ON %s TO %s%s', head, privilege_type, kind, r.name,
            CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END), '; ')
        FROM aclexplode(nullif(defaclacl, '{}')) JOIN role r ON r.oid = grantee))
    FROM pg_default_acl d, LATERAL (VALUES (
        format('ALTER DEFAULT PRIVILEGES FOR ROLE %s%s', defaclrole::regrole, ' IN SCHEMA ' || nullif(defaclnamespace, 0)::regnamespace),
        CASE defaclobjtype WHEN 'r' THEN 'TABLES' WHEN 'S' THEN 'SEQUENCES' WHEN 'f' THEN 'FUNCTIONS' WHEN 'T' THEN 'TYPES'
                           WHEN 'n' THEN 'SCHEMAS' ELSE 'LARGE OBJECTS' END)) words (head, kind)
    UNION ALL
    SELECT 14, 0, format('ALTER %sDATABASE %s SET %I = %s', 'ROLE ' || nullif(setrole, 0)::regrole || ' IN ', name, option_name,
        CASE option_name WHEN 'search_path' THEN replace(option_value, '""', '''''') ELSE quote_literal(option_value) END)
    FROM this JOIN pg_db_role_setting ON setdatabase = oid, pg_options_to_table(setconfig)
    UNION ALL
    SELECT 15, t.oid, format('-- the column order (%s) of %s',
        (SELECT string_agg(quote_ident(attname), ', ' ORDER BY attnum) FROM attribute WHERE attrelid = t.oid), name)
    FROM base_table t WHERE NOT relispartition AND t.oid IN (SELECT inhrelid FROM pg_inherits)
    UNION ALL
    SELECT 15, objid, '-- ' || pg_describe_object(classid, objid, 0) FROM (
        SELECT classid, objid FROM pg_depend JOIN schema ON refclassid = 'pg_namespace'::regclass AND refobjid = oid
        WHERE classid::regclass::text NOT IN (
            'pg_class', 'pg_type', 'pg_proc', 'pg_collation', 'pg_extension', 'pg_statistic_ext', 'pg_default_acl')
        UNION SELECT tableoid, oid FROM pg_cast UNION SELECT tableoid, oid FROM pg_event_trigger
        UNION SELECT tableoid, oid FROM pg_foreign_server UNION SELECT tableoid, oid FROM pg_publication
        WHERE pubname <> 'pgbraid_move') other
    WHERE objid >= 16384 AND (classid, objid) NOT IN (TABLE part))
SELECT text FROM statement ORDER BY phase, object, text
