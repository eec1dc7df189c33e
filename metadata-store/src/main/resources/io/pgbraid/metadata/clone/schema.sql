-- The statements that would rebuild this database's objects, roughly in an order that works. An object that no statement
-- here can rebuild is listed as a comment. Comments on objects, and the state of sequences, matter on the home node only
-- and are left out. SchemaScript explains the fields.
WITH installed AS MATERIALIZED (SELECT classid, objid FROM pgbraid.schema_members() WHERE is_installed),
part AS (
    SELECT classid, objid FROM pg_depend WHERE deptype IN ('e', 'i') AND objsubid = 0 AND objid >= 16384
    UNION ALL TABLE installed),
namespace AS (SELECT * FROM pg_namespace WHERE nspname !~ '^pg_(temp|toast)'),
schema AS (
    SELECT n.* FROM pg_namespace n JOIN pgbraid.user_schema USING (oid)
    WHERE ('pg_namespace'::regclass, oid) NOT IN (TABLE part)),
relation AS (
    SELECT c.*, c.oid::regclass AS name, coalesce(' WITH (' || (
        SELECT string_agg(option, ', ' ORDER BY option) FROM (
            SELECT format('%I = %L', option_name, option_value) FROM pg_options_to_table(c.reloptions)
            UNION ALL SELECT format('toast.%I = %L', option_name, option_value)
            FROM pg_class toast, pg_options_to_table(toast.reloptions) WHERE toast.oid = c.reltoastrelid) o (option))
        || ')', '') AS options,
        (SELECT ' USING ' || quote_ident(amname) FROM pg_am WHERE oid = relam AND amname <> 'heap') AS method
    FROM pg_class c
    WHERE c.oid >= 16384 AND relkind IN ('r', 'p', 'f', 'v', 'm', 'S') AND relnamespace IN (SELECT oid FROM namespace)
      AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
      AND (c.tableoid, c.oid) NOT IN (TABLE installed)),
base_table AS (SELECT * FROM relation WHERE relkind IN ('r', 'p')),
index AS (
    SELECT i.*, c.relname, c.reloptions, c.reltablespace, r.name AS table_name FROM pg_index i
    JOIN relation r ON r.oid = indrelid JOIN pg_class c ON c.oid = indexrelid WHERE indisvalid OR r.relkind = 'p'),
type AS (
    SELECT t.*, t.oid::regtype AS name FROM pg_type t JOIN namespace n ON n.oid = typnamespace
    WHERE t.oid >= 16384 AND ('pg_type'::regclass, t.oid) NOT IN (TABLE part)),
routine AS (
    SELECT p.*, p.oid::regprocedure AS name FROM pg_proc p JOIN namespace n ON n.oid = pronamespace
    WHERE p.oid >= 16384 AND ('pg_proc'::regclass, p.oid) NOT IN (TABLE part)),
own_collation AS (
    SELECT c.* FROM pg_collation c JOIN namespace n ON n.oid = collnamespace
    WHERE c.oid >= 16384 AND nspname <> 'pg_catalog' AND ('pg_collation'::regclass, c.oid) NOT IN (TABLE part)),
publication AS (SELECT * FROM pg_publication WHERE pubname <> 'pgbraid_move'),
sequence AS (
    SELECT r.name, r.oid, relpersistence, seqtypid, deptype, refobjid, refobjsubid,
        format('INCREMENT %s MINVALUE %s MAXVALUE %s START %s CACHE %s%s', seqincrement, seqmin, seqmax, seqstart,
            seqcache, CASE WHEN seqcycle THEN ' CYCLE' END) AS options
    FROM relation r JOIN pg_sequence ON seqrelid = r.oid
    LEFT JOIN pg_depend ON classid = 'pg_class'::regclass AND objid = r.oid AND refclassid = 'pg_class'::regclass),
attribute AS (
    SELECT a.*, t.typstorage, pg_get_expr(adbin, adrelid) AS expression,
        format('%I %s%s', attname, format_type(atttypid, atttypmod),
            CASE WHEN attcollation <> t.typcollation THEN ' COLLATE ' || attcollation::regcollation END) AS definition
    FROM pg_attribute a JOIN pg_type t ON t.oid = atttypid
    LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum
    WHERE attnum > 0 AND NOT attisdropped
      AND attrelid IN (SELECT oid FROM relation UNION SELECT typrelid FROM type)),
owned (oid, kind, name, owner) AS (
    SELECT oid, 'SCHEMA', quote_ident(nspname), nspowner FROM schema
    UNION ALL SELECT oid, CASE relkind WHEN 'S' THEN 'SEQUENCE' ELSE 'TABLE' END, name::text, relowner FROM relation
    UNION ALL SELECT oid, 'TYPE', name::text, typowner FROM type
    UNION ALL SELECT oid, 'ROUTINE', name::text, proowner FROM routine
    UNION ALL SELECT oid, 'COLLATION', oid::regcollation::text, collowner FROM own_collation
    UNION ALL SELECT oid, 'PUBLICATION', quote_ident(pubname), pubowner FROM publication WHERE NOT puballtables
    UNION ALL SELECT oid, 'STATISTICS', format('%s.%I', stxnamespace::regnamespace, stxname), stxowner
              FROM pg_statistic_ext WHERE stxrelid IN (SELECT oid FROM relation)),
role AS (SELECT oid, quote_ident(rolname) AS name FROM pg_roles UNION ALL SELECT 0, 'PUBLIC'),
statement (phase, object, text) AS (
    SELECT 1, oid, format('CREATE SCHEMA %I', nspname) FROM schema
    UNION ALL
    SELECT 3, c.oid, format('CREATE COLLATION %s (%s, DETERMINISTIC = %s)', c.oid::regcollation,
        CASE collprovider WHEN 'c' THEN format('LC_COLLATE = %L, LC_CTYPE = %L', collcollate, collctype)
        ELSE format('PROVIDER = %s, LOCALE = %L', CASE collprovider WHEN 'i' THEN 'icu' ELSE 'builtin' END,
                    coalesce(j ->> 'colllocale', j ->> 'colliculocale'))
             || coalesce(', RULES = ' || quote_literal(j ->> 'collicurules'), '') END,
        collisdeterministic::text)
    FROM own_collation c, to_jsonb(c) j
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
            SELECT format('CREATE TYPE %s AS RANGE (SUBTYPE = %s, MULTIRANGE_TYPE_NAME = %s%s%s%s)', name,
                rngsubtype::regtype, rngmultitypid::regtype, ', COLLATION = ' || nullif(rngcollation, 0)::regcollation,
                ', SUBTYPE_DIFF = ' || nullif(rngsubdiff::oid, 0)::regproc,
                (SELECT format(', SUBTYPE_OPCLASS = %s.%I', opcnamespace::regnamespace, opcname) FROM pg_opclass
                 WHERE oid = rngsubopc AND NOT opcdefault))
            FROM pg_range WHERE rngtypid = t.oid)
        ELSE '-- type ' || name END
    FROM type t
    UNION ALL
    SELECT 3, oid, pg_get_functiondef(oid) FROM routine WHERE prokind <> 'a'
    UNION ALL
    SELECT 3, oid, CASE WHEN aggkind <> 'n' OR aggmtransfn <> 0 THEN '-- aggregate ' || name ELSE
        format('CREATE AGGREGATE %s.%I(%s) (SFUNC = %s, STYPE = %s, PARALLEL = %s%s%s%s%s%s%s%s%s%s)',
            pronamespace::regnamespace, proname, coalesce(nullif(pg_get_function_arguments(oid), ''), '*'),
            aggtransfn, aggtranstype::regtype,
            CASE proparallel WHEN 's' THEN 'safe' WHEN 'r' THEN 'restricted' ELSE 'unsafe' END,
            ', INITCOND = ' || quote_literal(agginitval), ', FINALFUNC = ' || nullif(aggfinalfn::oid, 0)::regproc,
            CASE WHEN aggfinalextra THEN ', FINALFUNC_EXTRA' END, ', COMBINEFUNC = ' || nullif(aggcombinefn::oid, 0)::regproc,
            ', SERIALFUNC = ' || nullif(aggserialfn::oid, 0)::regproc,
            ', DESERIALFUNC = ' || nullif(aggdeserialfn::oid, 0)::regproc, ', SSPACE = ' || nullif(aggtransspace, 0),
            ', FINALFUNC_MODIFY = ' || CASE aggfinalmodify WHEN 's' THEN 'shareable' WHEN 'w' THEN 'read_write' END,
            (SELECT format(', SORTOP = OPERATOR(%s.%s)', oprnamespace::regnamespace, oprname) FROM pg_operator o
             WHERE o.oid = aggsortop)) END
    FROM routine JOIN pg_aggregate ON aggfnoid = oid
    UNION ALL
    SELECT 3, oid, format('CREATE %sSEQUENCE %s AS %s %s', CASE relpersistence WHEN 'u' THEN 'UNLOGGED ' END, name,
        seqtypid::regtype, options)
    FROM sequence WHERE deptype IS DISTINCT FROM 'i'
    UNION ALL
    SELECT 3, t.oid, format('CREATE %sTABLE %s (%s)%s%s%s%s', CASE relpersistence WHEN 'u' THEN 'UNLOGGED ' END, name,
        (SELECT string_agg(concat(definition,
                    -- From version 18 on, a NOT NULL constraint has a name.
                    (SELECT ' CONSTRAINT ' || quote_ident(conname) FROM pg_constraint
                     WHERE conrelid = attrelid AND contype = 'n' AND conkey = ARRAY[attnum] AND NOT relispartition
                       AND conname <> (relname || '_' || attname || '_not_null')::name),
                    CASE WHEN attnotnull THEN ' NOT NULL' END,
                    CASE WHEN attgenerated <> '' THEN format(' GENERATED ALWAYS AS (%s)%s', expression,
                        CASE attgenerated WHEN 's' THEN ' STORED' END) END,
                    (SELECT format(' GENERATED %s AS IDENTITY (SEQUENCE NAME %s %s)',
                            CASE attidentity WHEN 'a' THEN 'ALWAYS' ELSE 'BY DEFAULT' END, s.name, s.options)
                     FROM sequence s WHERE (deptype, refobjid, refobjsubid) = ('i', attrelid, attnum))),
                ', ' ORDER BY attnum)
         FROM attribute WHERE attrelid = t.oid AND (attislocal OR relispartition)),
        (SELECT ' INHERITS (' || string_agg(inhparent::regclass::text, ', ' ORDER BY inhseqno) || ')'
         FROM pg_inherits WHERE inhrelid = t.oid AND NOT relispartition),
        ' PARTITION BY ' || pg_get_partkeydef(t.oid), method, options)
    FROM base_table t
    UNION ALL
    SELECT 3, oid, CASE relkind
        WHEN 'v' THEN format('CREATE VIEW %s%s AS%s', name, options, pg_get_viewdef(oid))
        WHEN 'm' THEN format('CREATE MATERIALIZED VIEW %s%s%s AS%s WITH NO DATA', name, method, options,
            rtrim(pg_get_viewdef(oid), ';'))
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
    SELECT 5, oid, format('ALTER TABLE %s OF %s', name, reloftype::regtype) FROM base_table WHERE reloftype <> 0
    UNION ALL
    SELECT 5, oid, format('ALTER TABLE ONLY %s ALTER %I SET %s', name, attname, property)
    FROM relation JOIN attribute ON attrelid = oid, unnest(ARRAY[
        'STORAGE ' || CASE nullif(attstorage, typstorage) WHEN 'p' THEN 'PLAIN' WHEN 'e' THEN 'EXTERNAL' WHEN 'm' THEN 'MAIN'
                                                          WHEN 'x' THEN 'EXTENDED' END,
        'COMPRESSION ' || CASE attcompression WHEN 'p' THEN 'pglz' WHEN 'l' THEN 'lz4' END,
        'STATISTICS ' || nullif(attstattarget, -1),
        '(' || array_to_string(attoptions, ', ') || ')']) property
    WHERE property IS NOT NULL AND relkind IN ('r', 'p', 'm')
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
    SELECT 6, indexrelid, pg_get_indexdef(indexrelid) FROM index
    WHERE NOT EXISTS (SELECT FROM pg_constraint WHERE conrelid = indrelid AND conindid = indexrelid AND contype <> 'f')
    UNION ALL
    SELECT 7, indexrelid, format('ALTER INDEX %s ATTACH PARTITION %s', inhparent::regclass, indexrelid::regclass)
    FROM pg_index JOIN relation ON oid = indrelid JOIN pg_inherits ON inhrelid = indexrelid
    UNION ALL
    SELECT 7, indexrelid, format('ALTER INDEX %s SET (%I = %L)', indexrelid::regclass, option_name, option_value)
    FROM index, pg_options_to_table(reloptions)
    WHERE EXISTS (SELECT FROM pg_constraint WHERE conrelid = indrelid AND conindid = indexrelid AND contype IN ('p', 'u'))
    UNION ALL
    SELECT 7, indexrelid, format('ALTER INDEX %s ALTER %s SET STATISTICS %s', indexrelid::regclass, attnum, attstattarget)
    FROM index JOIN pg_attribute ON attrelid = indexrelid WHERE attstattarget >= 0
    UNION ALL
    SELECT 7, indexrelid, format('ALTER TABLE %s CLUSTER ON %I', table_name, relname) FROM index WHERE indisclustered
    UNION ALL
    SELECT 8, g.oid, pg_get_triggerdef(g.oid) FROM pgbraid.client_triggers() g JOIN relation r ON r.oid = tgrelid
    WHERE tgparentid = 0
    UNION ALL
    SELECT 9, g.oid, format('ALTER TABLE ONLY %s %s TRIGGER %I', name,
        CASE tgenabled WHEN 'A' THEN 'ENABLE ALWAYS' WHEN 'R' THEN 'ENABLE REPLICA' ELSE 'DISABLE' END, tgname)
    FROM pgbraid.client_triggers() g JOIN base_table t ON t.oid = tgrelid
    WHERE tgenabled <> 'O'
      AND tgrelid NOT IN (SELECT relation FROM pgbraid.placement WHERE shard_map IS NULL)
    UNION ALL
    SELECT 8, w.oid, pg_get_ruledef(w.oid) FROM pg_rewrite w JOIN relation r ON r.oid = ev_class WHERE rulename <> '_RETURN'
    UNION ALL
    SELECT 9, w.oid, format('ALTER TABLE %s %s RULE %I', name,
        CASE ev_enabled WHEN 'A' THEN 'ENABLE ALWAYS' WHEN 'R' THEN 'ENABLE REPLICA' ELSE 'DISABLE' END, rulename)
    FROM pg_rewrite w JOIN relation r ON r.oid = ev_class WHERE ev_enabled <> 'O'
    UNION ALL
    SELECT 8, s.oid, pg_get_statisticsobjdef(s.oid) FROM pg_statistic_ext s JOIN relation r ON r.oid = stxrelid
    UNION ALL
    SELECT 9, s.oid, format('ALTER STATISTICS %s.%I SET STATISTICS %s', stxnamespace::regnamespace, stxname, stxstattarget)
    FROM pg_statistic_ext s JOIN relation r ON r.oid = stxrelid WHERE stxstattarget >= 0
    UNION ALL
    SELECT 8, oid, format('CREATE PUBLICATION %I WITH (publish = %L, publish_via_partition_root = %s%s)', pubname,
        concat_ws(', ', CASE WHEN pubinsert THEN 'insert' END, CASE WHEN pubupdate THEN 'update' END,
            CASE WHEN pubdelete THEN 'delete' END, CASE WHEN pubtruncate THEN 'truncate' END), pubviaroot::text,
        CASE to_jsonb(p) ->> 'pubgencols' WHEN 's' THEN ', publish_generated_columns = stored' END)
    FROM publication p WHERE NOT puballtables
    UNION ALL
    SELECT 15, oid, format('-- publication %I of all tables', pubname) FROM publication WHERE puballtables
    UNION ALL
    SELECT 9, r.oid, format('ALTER PUBLICATION %I ADD TABLE ONLY %s%s%s', pubname, prrelid::regclass,
        (SELECT ' (' || string_agg(quote_ident(attname), ', ' ORDER BY attname) || ')' FROM pg_attribute
         WHERE attrelid = prrelid AND attnum = ANY (prattrs)),
        ' WHERE (' || pg_get_expr(prqual, prrelid) || ')')
    FROM pg_publication_rel r JOIN publication p ON p.oid = prpubid
    UNION ALL
    SELECT 9, n.oid, format('ALTER PUBLICATION %I ADD TABLES IN SCHEMA %s', pubname, pnnspid::regnamespace)
    FROM pg_publication_namespace n JOIN publication p ON p.oid = pnpubid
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
    SELECT 15, t.oid, format('-- the column order (%s) of %s',
        (SELECT string_agg(quote_ident(attname), ', ' ORDER BY attnum) FROM attribute WHERE attrelid = t.oid), name)
    FROM base_table t WHERE NOT relispartition AND t.oid IN (SELECT inhrelid FROM pg_inherits)
    UNION ALL
    SELECT 15, objid, '-- ' || pg_describe_object(classid, objid, 0) FROM (
        SELECT classid, objid FROM pg_depend JOIN namespace ON refclassid = 'pg_namespace'::regclass AND refobjid = oid
        WHERE classid <> ALL ('{pg_class, pg_type, pg_proc, pg_collation, pg_extension, pg_statistic_ext, pg_default_acl,
            pg_publication_namespace}'::regclass[])
        UNION SELECT tableoid, oid FROM pg_cast UNION SELECT tableoid, oid FROM pg_event_trigger
        UNION SELECT tableoid, oid FROM pg_foreign_server UNION SELECT tableoid, oid FROM pg_foreign_data_wrapper
        UNION SELECT tableoid, oid FROM pg_language UNION SELECT tableoid, oid FROM pg_transform
        UNION SELECT tableoid, oid FROM pg_am) other
    WHERE objid >= 16384 AND (classid, objid) NOT IN (TABLE part)
    UNION ALL
    SELECT 15, objid, format('-- %s of extension %I', pg_describe_object(classid, objid, 0), extname)
    FROM pg_depend JOIN pg_extension e ON (e.tableoid, e.oid) = (refclassid, refobjid)
    WHERE deptype = 'e' AND e.oid >= 16384 AND classid IN ('pg_class'::regclass, 'pg_proc'::regclass)
    UNION ALL
    SELECT 15, umid, format('-- user mapping for %I on server %I', usename, srvname) FROM pg_user_mappings
    UNION ALL
    SELECT 15, objoid, format('-- security label %L of %s', label, pg_describe_object(classoid, objoid, objsubid))
    FROM pg_seclabel WHERE classoid <> 'pg_largeobject'::regclass
    UNION ALL
    SELECT 15, oid, format('ALTER EVENT TRIGGER %I %s', evtname,
        CASE evtenabled WHEN 'A' THEN 'ENABLE ALWAYS' WHEN 'R' THEN 'ENABLE REPLICA' ELSE 'DISABLE' END)
    FROM pg_event_trigger WHERE evtenabled <> 'O'),
entry (phase, object, text, undo, subjects, optional, better) AS (
    SELECT phase, object, text, NULL, '{}'::text[], false, NULL FROM statement
    UNION ALL
    -- An extension cannot change its owner, so one that is no superuser's must be made by its owner.
    SELECT 2, e.oid, creation, NULL, '{}', false,
        CASE WHEN NOT rolsuper THEN format('SET LOCAL ROLE %I; %s; RESET ROLE', rolname, creation) END
    FROM pg_extension e JOIN pg_roles r ON r.oid = extowner,
        format('CREATE EXTENSION IF NOT EXISTS %1$I SCHEMA %2$s VERSION %3$L; ALTER EXTENSION %1$I UPDATE TO %3$L',
            extname, extnamespace::regnamespace, extversion) creation
    WHERE e.oid >= 16384
    UNION ALL
    -- A move widens the identity of a table for a while, and notes the one that it had.
    SELECT 7, oid, format('ALTER TABLE ONLY %s REPLICA IDENTITY %s', name, identity),
        format('ALTER TABLE ONLY %s REPLICA IDENTITY DEFAULT', name), ARRAY['TABLE ' || name], false, NULL
    FROM base_table t, LATERAL (SELECT coalesce(
        (SELECT previous FROM pgbraid.widened_identity w WHERE w.relation = t.oid),
        (SELECT 'USING INDEX ' || quote_ident(i.relname) FROM index i WHERE indrelid = t.oid AND indisreplident),
        CASE relreplident WHEN 'd' THEN 'DEFAULT' WHEN 'f' THEN 'FULL' ELSE 'NOTHING' END)) chosen (identity)
    WHERE identity <> 'DEFAULT'
    UNION ALL
    SELECT 9, oid, format('ALTER %s %s SET TABLESPACE %I', kind, oid::regclass, spcname), NULL, '{}', true, NULL
    FROM (SELECT oid, 'TABLE', reltablespace FROM relation UNION ALL SELECT indexrelid, 'INDEX', reltablespace FROM index)
        stored (oid, kind, tablespace),
        LATERAL (SELECT spcname FROM pg_tablespace s WHERE s.oid = tablespace) s)
SELECT ARRAY['database', text, undo, subjects::text, optional::text, better] FROM entry ORDER BY phase, object, text
