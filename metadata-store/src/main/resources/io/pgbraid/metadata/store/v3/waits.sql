-- Lets DDL and other statements wait for each other as they do on one server.

-- While one session of a cycle can step back, no proxy picks a victim from that cycle.
ALTER TABLE pgbraid.waiting_sessions ADD can_step_back boolean NOT NULL DEFAULT false;

-- While the transaction changing_by[n] runs, statements on the relation changing[n] wait for their locks before they
-- are planned. A fence also names the relations whose columns change, those that only get more, and all
-- that the change concerns.
ALTER TABLE pgbraid.announcement
    ADD changing_by xid[] NOT NULL DEFAULT '{}', ADD changing bigint[] NOT NULL DEFAULT '{}',
    ADD reshaped bigint[] NOT NULL DEFAULT '{}', ADD widened bigint[] NOT NULL DEFAULT '{}',
    ADD confined_to bigint[] NOT NULL DEFAULT '{NULL}';

-- The pairs of those two columns whose transactions are still open.
CREATE FUNCTION pgbraid.still_changing(relations bigint[], writers xid[]) RETURNS TABLE (relation bigint, writer xid)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN QUERY
    SELECT * FROM unnest(relations, writers) c (relation, writer)
    WHERE c.writer IN (SELECT transactionid FROM pg_lock_status() WHERE locktype = 'transactionid' AND granted);
END $$;

-- Takes the locks for detaching a partition, or returns false if one of them takes longer than this.
CREATE FUNCTION pgbraid.lock_briefly(parent regclass, part regclass, milliseconds integer) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = 0 AS $$
BEGIN
    PERFORM set_config('lock_timeout', milliseconds::text, true);
    EXECUTE format('LOCK TABLE ONLY %s', parent);
    IF has_table_privilege(part, 'UPDATE, DELETE, TRUNCATE') AND (SELECT relkind <> 'f' FROM pg_class WHERE oid = part) THEN
        EXECUTE format('LOCK TABLE %s', part);
    END IF;
    RETURN true;
EXCEPTION WHEN lock_not_available THEN
    RETURN false;
END $$;

-- A partition's FOR VALUES clause, in a spelling that any session reads exactly.
CREATE FUNCTION pgbraid.stored_bounds(part regclass) RETURNS SETOF text LANGUAGE sql STABLE
SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO' SET IntervalStyle = 'iso_8601' SET extra_float_digits = 3 AS $$
    SELECT pg_get_expr(relpartbound, oid) FROM pg_class WHERE oid = part AND relpartbound IS NOT NULL
$$;

-- The same as a condition, unless a constraint says it already. That of a hash partition would name one node's OID.
CREATE FUNCTION pgbraid.bounds_as_check(part regclass) RETURNS SETOF text LANGUAGE sql STABLE
SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO' SET IntervalStyle = 'iso_8601' SET extra_float_digits = 3 AS $$
    SELECT bounds FROM pg_class c, pg_get_partition_constraintdef(c.oid) bounds
    WHERE c.oid = part AND pg_has_role(relowner, 'USAGE') AND bounds !~ 'satisfies_hash_partition' AND NOT EXISTS (
        SELECT FROM pg_constraint WHERE conrelid = part AND convalidated AND pg_get_expr(conbin, conrelid) = bounds)
$$;

-- As before, but for the partitions and heirs of each table too: which of them a read will need is not known yet.
CREATE OR REPLACE FUNCTION pgbraid.lock_for_reading(schemas text[], names text[]) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    entry record;
    intact boolean := true;
BEGIN
    FOR entry IN
        SELECT c.oid::regclass AS relation, relfilenode, relkind, relnamespace, relhassubclass
        FROM ROWS FROM (pg_catalog.unnest(schemas), pg_catalog.unnest(names)) wanted (schema, name)
        JOIN pg_catalog.pg_namespace n ON nspname = wanted.schema::name
        JOIN pg_catalog.pg_class c ON relnamespace = n.oid AND relname = wanted.name::name
    LOOP
        IF pg_catalog.has_any_column_privilege(entry.relation, 'SELECT')
            AND pg_catalog.has_schema_privilege(entry.relnamespace, 'USAGE')
        THEN
            -- Planning locks the indexes and the children, unless a condition rules the table out.
            EXECUTE pg_catalog.format('SELECT FROM %s LIMIT 0', entry.relation);
        END IF;
        intact := intact AND (entry.relkind <> 'r' OR entry.relfilenode = pg_catalog.pg_relation_filenode(entry.relation));
        IF entry.relhassubclass THEN
            intact := intact AND NOT EXISTS (
                WITH RECURSIVE family (oid) AS (
                    SELECT entry.relation::pg_catalog.oid
                    UNION SELECT inhrelid FROM pg_catalog.pg_inherits JOIN family ON inhparent = family.oid)
                SELECT FROM family JOIN pg_catalog.pg_class USING (oid)
                WHERE relkind = 'r' AND relfilenode IS DISTINCT FROM pg_catalog.pg_relation_filenode(oid));
        END IF;
    END LOOP;
    RETURN coalesce(intact, false);
END $$;
