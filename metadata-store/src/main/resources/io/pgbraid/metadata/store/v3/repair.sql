-- Guards the tables that lack a guard, and brings the rows that were misplaced before it to their nodes.

CREATE FUNCTION pgbraid.guard_tables(table_name regclass DEFAULT NULL) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT result[1] FROM pgbraid.command('guard_tables', table_name::oid::text) result
$$;

CREATE FUNCTION pgbraid.repair_misplaced_rows(table_name regclass DEFAULT NULL)
RETURNS TABLE (relation text, node text, moved bigint, set_aside bigint) LANGUAGE sql AS $$
    SELECT result[1], result[2], result[3]::bigint, result[4]::bigint
    FROM pgbraid.command('repair_misplaced_rows', table_name::oid::text) result
$$;

-- On the home node: misplaced rows that broke a constraint on their own node. During a repair, each node also keeps
-- here the rows that it is about to take in, which have no reason yet.
CREATE TABLE pgbraid.set_aside_rows (
    id uuid PRIMARY KEY DEFAULT pg_catalog.gen_random_uuid(),
    relation text NOT NULL,
    node text NOT NULL,
    reason text,
    data text NOT NULL,
    set_aside_at timestamptz NOT NULL DEFAULT pg_catalog.now(),
    owner regrole NOT NULL
);
ALTER TABLE pgbraid.set_aside_rows ENABLE ROW LEVEL SECURITY;
CREATE POLICY for_owners ON pgbraid.set_aside_rows USING (pg_catalog.pg_has_role(owner::oid, 'USAGE'));
GRANT SELECT, INSERT, DELETE ON pgbraid.set_aside_rows TO PUBLIC;

-- Rows travel through the client's session, whose encoding may lack their characters.
CREATE FUNCTION pgbraid.packed(value text) RETURNS text LANGUAGE sql STABLE
RETURN pg_catalog.encode(pg_catalog.convert_to(value, pg_catalog.getdatabaseencoding()), 'hex');

CREATE FUNCTION pgbraid.unpacked(value text) RETURNS text LANGUAGE sql STABLE
RETURN pg_catalog.convert_from(pg_catalog.decode(value, 'hex'), pg_catalog.getdatabaseencoding());

-- Each entry is an array of the table, the node, the packed reason and the packed row.
CREATE FUNCTION pgbraid.set_aside(entries text[]) RETURNS void LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO pgbraid.set_aside_rows (relation, node, reason, data, owner)
    SELECT CASE fields[3] WHEN '' THEN fields[1] ELSE c.oid::regclass::text END, fields[2],
        nullif(pgbraid.unpacked(fields[3]), ''), pgbraid.unpacked(fields[4]), relowner
    FROM unnest(entries) entry, CAST(entry AS text[]) fields, pg_class c WHERE c.oid = fields[1]::regclass
$$;

-- Puts these waiting rows into their table, all or none. Returns NULL, or else why not. The table's checks and indexes
-- need the caller's search path.
CREATE FUNCTION pgbraid.adopt(target regclass, ids uuid[]) RETURNS text
LANGUAGE plpgsql SET array_nulls = on SET xmloption = content AS $$
DECLARE
    columns text := (SELECT pg_catalog.string_agg(pg_catalog.quote_ident(attname), ', ') FROM pg_catalog.pg_attribute
                     WHERE attrelid = target AND attnum > 0 AND NOT attisdropped AND attgenerated = '');
BEGIN
    EXECUTE pg_catalog.format(
        'WITH gone AS (DELETE FROM pgbraid.set_aside_rows WHERE id = ANY ($1) RETURNING data)'
        ' INSERT INTO %1$s %2$s OVERRIDING SYSTEM VALUE SELECT %3$s FROM pg_catalog.unnest(ARRAY(SELECT data::%4$s FROM gone))',
        target, '(' || columns || ')', columns, (SELECT reltype::pg_catalog.regtype FROM pg_catalog.pg_class WHERE oid = target))
    USING ids;
    RETURN NULL;
EXCEPTION WHEN integrity_constraint_violation THEN
    RETURN SQLERRM;
END $$;

-- Puts the waiting rows into their tables, and returns those that do not fit as entries for set_aside. A row may need
-- another that it refers to, so the passes go on while any row gets in.
CREATE FUNCTION pgbraid.adopt_waiting_rows() RETURNS SETOF text[] LANGUAGE plpgsql AS $$
DECLARE
    waiting record;
    advanced boolean;
    reason text;
BEGIN
    LOOP
        advanced := false;
        FOR waiting IN SELECT relation, pg_catalog.array_agg(id) AS ids FROM pgbraid.waiting_rows() GROUP BY relation LOOP
            advanced := pgbraid.adopt(waiting.relation::pg_catalog.regclass, waiting.ids) IS NULL OR advanced;
        END LOOP;
        CONTINUE WHEN advanced;
        FOR waiting IN SELECT relation, id FROM pgbraid.waiting_rows() ORDER BY relation, node LOOP
            advanced := pgbraid.adopt(waiting.relation::pg_catalog.regclass, ARRAY[waiting.id]) IS NULL OR advanced;
        END LOOP;
        EXIT WHEN NOT advanced;
    END LOOP;
    FOR waiting IN SELECT * FROM pgbraid.waiting_rows() LOOP
        reason := pgbraid.adopt(waiting.relation::pg_catalog.regclass, ARRAY[waiting.id]);
        CONTINUE WHEN reason IS NULL;
        DELETE FROM pgbraid.set_aside_rows WHERE id = waiting.id;
        RETURN NEXT ARRAY[waiting.relation, waiting.node, pgbraid.packed(reason), pgbraid.packed(waiting.data)];
    END LOOP;
END $$;

-- Any role can add a row to the table, so only this transaction's count.
CREATE FUNCTION pgbraid.waiting_rows() RETURNS SETOF pgbraid.set_aside_rows LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT * FROM pgbraid.set_aside_rows WHERE reason IS NULL AND pgbraid.is_own_write(xmin);
END;

-- A row that was stored away from home drew its serial number from that node's copy of the sequence.
CREATE FUNCTION pgbraid.advance_sequences(target regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    serial record;
BEGIN
    FOR serial IN
        SELECT attname, seqrelid::regclass AS name, seqmax FROM pg_attribute
        JOIN pg_depend ON (refclassid, refobjid, refobjsubid, classid) = ('pg_class'::regclass, attrelid, attnum, refclassid)
        JOIN pg_sequence ON seqrelid = objid
        WHERE attrelid IN (target, pg_partition_root(target)) AND seqincrement > 0 AND NOT seqcycle
          AND pgbraid.compared_type(atttypid) = 'int8'
    LOOP
        EXECUTE format('SELECT setval($1, highest) FROM %s, (SELECT max(%I) FROM ONLY %s) t (highest)'
            ' WHERE highest BETWEEN last_value AND $2', serial.name, serial.attname, target) USING serial.name, serial.seqmax;
    END LOOP;
END $$;
