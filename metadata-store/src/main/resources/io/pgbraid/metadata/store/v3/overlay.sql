-- What the catalog overlay hides from clients. These functions run inside clients' catalog queries, so they follow indexes
-- and read no view. Their stated costs are low so that they change no plan.

-- The clients' objects in schema pgbraid, which stay in sight. Naming each member takes milliseconds, so it is done only
-- if the schema holds another number of objects than were installed.
CREATE FUNCTION pgbraid.client_members() RETURNS TABLE (catalog oid, member oid)
LANGUAGE plpgsql STABLE ROWS 1 SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF (SELECT count(DISTINCT objid) FROM pg_depend
        WHERE refclassid = 'pg_namespace'::regclass AND refobjid = 'pgbraid'::regnamespace)
        <> (SELECT count(*) FROM pgbraid.installed_object)
    THEN
        RETURN QUERY SELECT classid, objid FROM pgbraid.schema_members() WHERE NOT is_installed;
    END IF;
END $$;

-- The objects of one catalog that pgbraid has put directly into its schema.
CREATE FUNCTION pgbraid.own_members(of_catalog oid) RETURNS oid[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN ARRAY(
        SELECT objid FROM pg_depend
        WHERE refclassid = 'pg_namespace'::regclass AND refobjid = 'pgbraid'::regnamespace AND classid = of_catalog
          AND objid NOT IN (SELECT member FROM pgbraid.client_members() WHERE catalog = of_catalog));
END $$;

-- The OIDs that one catalog must not show: pgbraid's objects, their parts, and what it attaches to clients' tables.
CREATE FUNCTION pgbraid.hidden(catalog oid) RETURNS SETOF oid
LANGUAGE plpgsql STABLE SECURITY DEFINER COST 1 ROWS 10
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan SET jit = off AS $$
DECLARE
    owners oid[];
BEGIN
    IF catalog = 'pg_namespace'::regclass THEN
        RETURN QUERY SELECT 'pgbraid'::regnamespace::oid WHERE NOT EXISTS (SELECT FROM pgbraid.client_members());
    ELSIF catalog = 'pg_proc'::regclass THEN
        RETURN QUERY SELECT unnest(pgbraid.own_members(catalog));
    ELSIF catalog = 'pg_class'::regclass THEN
        owners := pgbraid.own_members(catalog) || ARRAY(
            SELECT typrelid FROM pg_type WHERE oid = ANY (pgbraid.own_members('pg_type'::regclass)) AND typrelid <> 0);
        owners := owners || ARRAY(SELECT reltoastrelid FROM pg_class WHERE oid = ANY (owners) AND reltoastrelid <> 0);
        RETURN QUERY SELECT unnest(owners) UNION ALL SELECT indexrelid FROM pg_index WHERE indrelid = ANY (owners);
    ELSE
        owners := pgbraid.own_members('pg_class'::regclass);
        CASE catalog
        WHEN 'pg_type'::regclass THEN
            RETURN QUERY SELECT unnest(ARRAY[oid, typarray]) FROM pg_type
            WHERE oid = ANY (ARRAY(SELECT reltype FROM pg_class WHERE oid = ANY (owners)) || pgbraid.own_members(catalog));
        WHEN 'pg_attrdef'::regclass THEN
            RETURN QUERY SELECT oid FROM pg_attrdef WHERE adrelid = ANY (owners);
        WHEN 'pg_rewrite'::regclass THEN
            RETURN QUERY SELECT oid FROM pg_rewrite WHERE ev_class = ANY (owners);
        WHEN 'pg_policy'::regclass THEN
            RETURN QUERY SELECT oid FROM pg_policy WHERE polrelid = ANY (owners);
        WHEN 'pg_trigger'::regclass THEN
            RETURN QUERY SELECT oid FROM pg_trigger
            WHERE tgrelid = ANY (owners) OR tgconstrrelid = ANY (owners)
               OR tgfoid IN (SELECT pgbraid.hidden('pg_proc'::regclass));
        WHEN 'pg_constraint'::regclass THEN
            RETURN QUERY SELECT oid FROM pg_constraint
            WHERE conrelid = ANY (owners) OR (conname = 'pgbraid_guard' AND contype = 'c' AND conrelid <> 0)
            UNION ALL SELECT tgconstraint FROM pg_trigger
            WHERE tgconstraint <> 0 AND tgfoid IN (SELECT pgbraid.hidden('pg_proc'::regclass));
        END CASE;
    END IF;
END $$;

-- The hidden triggers as information_schema names them.
CREATE FUNCTION pgbraid.hidden_triggers() RETURNS TABLE (schema name, relation name, trigger name)
LANGUAGE sql STABLE SECURITY DEFINER COST 1 ROWS 10 SET search_path = pg_catalog, pg_temp AS $$
    SELECT nspname, relname, tgname
    FROM pg_trigger t JOIN pg_class c ON c.oid = tgrelid JOIN pg_namespace n ON n.oid = relnamespace
    WHERE t.oid IN (SELECT pgbraid.hidden('pg_trigger'::regclass))
$$;

-- The names by which system views know the clients' objects in schema pgbraid, and those objects' constraints.
CREATE FUNCTION pgbraid.client_names() RETURNS SETOF name
LANGUAGE plpgsql STABLE SECURITY DEFINER COST 1 ROWS 1 SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM pgbraid.client_members()) THEN
        RETURN QUERY
            WITH members AS (SELECT * FROM pgbraid.client_members()),
                relations AS (SELECT c.* FROM pg_class c JOIN members ON (catalog, member) = (c.tableoid, c.oid))
            SELECT relname FROM relations
            UNION SELECT typname FROM pg_type t JOIN members ON (catalog, member) = (t.tableoid, t.oid)
            UNION SELECT nameconcatoid(proname, oid) FROM pg_proc p JOIN members ON (catalog, member) = (p.tableoid, p.oid)
            UNION SELECT conname FROM pg_constraint JOIN members ON member IN (conrelid, contypid)
            -- Before version 18, information_schema makes up a name for each NOT NULL.
            UNION SELECT concat_ws('_', relnamespace, r.oid, attnum, 'not_null')::name
            FROM relations r JOIN pg_attribute ON attrelid = r.oid AND attnotnull;
    END IF;
END $$;

-- A table's relchecks without its guard.
CREATE FUNCTION pgbraid.shown_checks(relation oid, checks smallint) RETURNS smallint
LANGUAGE sql STABLE STRICT SECURITY DEFINER COST 1
RETURN checks - (SELECT count(*) FROM pg_catalog.pg_constraint
                 WHERE (conrelid, contypid, conname) = (relation, 0, 'pgbraid_guard') AND contype = 'c');

-- Whether a table has triggers and all are hidden, so that its relhastriggers is pgbraid's doing.
CREATE FUNCTION pgbraid.has_only_hidden_triggers(relation oid) RETURNS boolean
LANGUAGE sql STABLE STRICT SECURITY DEFINER COST 1
RETURN (SELECT coalesce(bool_and(CASE WHEN pronamespace <> 'pgbraid'::pg_catalog.regnamespace THEN false
                                      WHEN pg_catalog.starts_with(tgname, 'pgbraid_') THEN true
                                      ELSE p.oid IN (SELECT pgbraid.hidden(1255)) END), false)
        FROM pg_catalog.pg_trigger JOIN pg_catalog.pg_proc p ON p.oid = tgfoid WHERE tgrelid = relation);

-- The same for pg_tables, whose reader may have no right to look names up in the schema.
CREATE FUNCTION pgbraid.has_only_hidden_triggers(schema name, relation name) RETURNS boolean
LANGUAGE sql STABLE STRICT SECURITY DEFINER COST 1
RETURN (SELECT pgbraid.has_only_hidden_triggers(c.oid)
        FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
        WHERE nspname = schema AND relname = relation);
