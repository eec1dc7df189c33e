-- Keeps the copies of reference tables equal to the home node's, by change capture. One write runs in this order:
--
-- 1. The user's statement runs on the home node, where capture_reference notes each row.
-- 2. The proxy takes the notes, and gives them to receive_changes on every other node.
-- 3. There apply_changes makes the direct changes in one statement, so foreign keys are checked, and cascade, as they did
--    on the home node. The user's triggers on reference tables are disabled there.
-- 4. A cascade into a reference table may have ended otherwise on the home node, by a trigger or a default. So the copy
--    notes its own cascades, and goes back to step 3 with whatever differs.

-- A change is due in the next pass of step 3, where it is made through its target: the relation or a partitioned table
-- above it. The others are the home node's cascades, and the reverse of this node's. Its readers ask for the index,
-- since the table looks empty to the planner however many deleted rows it has.
CREATE UNLOGGED TABLE pgbraid.incoming_change (
    xid xid8 NOT NULL,
    round integer NOT NULL,
    number bigint,
    is_due boolean NOT NULL,
    target oid,
    old_relation oid,
    old_row text,
    new_relation oid,
    new_row text
);
CREATE INDEX ON pgbraid.incoming_change (xid, round);

-- The share of capture in wanted_triggers. A WHEN is evaluated as the row changes, and so can tell a direct change from a
-- cascade, whose AFTER triggers fire with the statement's own. Triggers of one row fire in the order of their names.
CREATE FUNCTION pgbraid.reference_triggers(tables regclass[])
RETURNS TABLE (relation regclass, kind text, name text, events text, clauses text, function text)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_column
BEGIN
    RETURN QUERY
    SELECT relation, 'TRIGGER', name, events, concat('FOR EACH ', CASE WHEN events ~ 'TRUNCATE' THEN 'STATEMENT' ELSE 'ROW' END,
        ' WHEN (' || condition || ')'), function
    FROM pgbraid.placement JOIN pg_class ON oid = relation, (VALUES
        ('pgbraid_capture', 'AFTER INSERT OR UPDATE OR DELETE', 'pg_trigger_depth() = 0', 'capture_reference', false),
        ('pgbraid_capture_indirect', 'AFTER INSERT OR UPDATE OR DELETE', 'pg_trigger_depth() > 0', 'capture_reference', false),
        ('pgbraid_capture_truncate', 'BEFORE TRUNCATE', NULL, 'guard_reference', false),
        ('pgbraid_capture_address', 'BEFORE UPDATE', NULL, 'note_address', true),
        ('pgbraid_capture_move', 'AFTER DELETE', 'current_setting(''pgbraid.updated_row'', true) = concat(OLD.tableoid, OLD.ctid)',
            'note_move', true)) t (name, events, condition, function, is_for_partitions)
    WHERE relation = ANY (tables) AND shard_map IS NULL AND relkind = 'r' AND (relispartition OR NOT is_for_partitions);
END $$;

-- A client's TRUNCATE, or its DO block, goes to every node. One in other code would empty a single copy.
CREATE FUNCTION pgbraid.guard_reference() RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    callers text;
BEGIN
    GET DIAGNOSTICS callers = PG_CONTEXT;
    IF strpos(callers, E'\n') = 0 OR EXISTS (SELECT FROM pgbraid.version WHERE pgbraid.is_own_write(xmin))
        OR (SELECT count(*) FROM pgbraid.node WHERE state <> 'removed') = 1
    THEN
        RETURN NULL;
    END IF;
    RAISE feature_not_supported USING MESSAGE = format('a change of %s would not reach the other nodes', TG_RELID::regclass),
        HINT = 'Send the TRUNCATE through pgbraid, as a statement of its own.';
END $$;

-- Only the home node has rows in pgbraid.node. A change of a copy must come from pgbraid, which sets pgbraid.copying.
CREATE FUNCTION pgbraid.capture_reference() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    direct boolean := TG_NAME = 'pgbraid_capture';
    nodes bigint;
    old_row text;
    new_row text;
BEGIN
    SELECT count(*) INTO nodes FROM pgbraid.node WHERE state <> 'removed';
    IF nodes = 0 AND current_setting('pgbraid.copying', true) IS DISTINCT FROM 'on' THEN
        RAISE feature_not_supported USING
            MESSAGE = format('a change of %s would not reach the other nodes', TG_RELID::regclass),
            DETAIL = 'This node holds a copy of the reference table, which is written on the home node.',
            HINT = 'Send the write through pgbraid, as a statement of its own.';
    END IF;
    IF nodes = 1 OR (nodes = 0 AND direct) THEN
        RETURN NULL;
    END IF;
    old_row := CASE WHEN TG_OP <> 'INSERT' THEN pgbraid.row_image(OLD) END;
    new_row := CASE WHEN TG_OP <> 'DELETE' THEN pgbraid.row_image(NEW) END;
    IF old_row = new_row THEN
        RETURN NULL;
    ELSIF nodes > 1 THEN
        PERFORM pgbraid.note_change(direct, TG_RELID, old_row, new_row);
    ELSIF EXISTS (SELECT FROM pgbraid.incoming_change WHERE xid = pg_current_xact_id() AND round = pgbraid.capture_round()) THEN
        INSERT INTO pgbraid.incoming_change
        VALUES (pg_current_xact_id(), pgbraid.capture_round(), NULL, false, NULL, TG_RELID, new_row, TG_RELID, old_row);
    END IF;
    RETURN NULL;
END $$;

-- Takes in what take_notes gave on the home node. A partition is written through the highest table above it that the
-- statement named, since the client's privileges are on that one.
CREATE FUNCTION pgbraid.receive_changes(key uuid, notes text, named text[]) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off SET jit = off
SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    PERFORM pgbraid.require_capture_key(key);
    WITH note AS (
        SELECT (n ->> 0)::bigint AS number, (n ->> 1)::boolean AS direct,
            nullif(n -> 2, 'null') AS old_name, n ->> 3 AS old_row, nullif(n -> 4, 'null') AS new_name, n ->> 5 AS new_row
        FROM jsonb_array_elements(convert_from(decode(notes, 'base64'), getdatabaseencoding())::jsonb) n),
    known AS MATERIALIZED (
        SELECT name, c.oid, coalesce((
            SELECT above.oid FROM pg_partition_ancestors(c.oid) WITH ORDINALITY a (relid, height)
            JOIN pg_class above ON above.oid = relid JOIN pg_namespace s ON s.oid = above.relnamespace
            WHERE format('%s.%s', s.nspname, above.relname) = ANY (named) ORDER BY height DESC LIMIT 1),
            pg_partition_root(c.oid), c.oid) AS target
        FROM (SELECT old_name FROM note UNION SELECT new_name FROM note) names (name)
        JOIN pg_namespace n ON nspname = (name ->> 0)::name
        JOIN pg_class c ON relnamespace = n.oid AND relname = (name ->> 1)::name
        JOIN pgbraid.placement ON relation = c.oid AND shard_map IS NULL)
    INSERT INTO pgbraid.incoming_change
    SELECT pg_current_xact_id(), pgbraid.capture_round(), number, direct, coalesce(o.target, n.target),
        o.oid, old_row, n.oid, new_row
    FROM note LEFT JOIN known o ON o.name = old_name LEFT JOIN known n ON n.name = new_name;
END $$;

-- Only the proxy can put rows there, and they are gone before it answers. So this shows a client nothing.
CREATE FUNCTION pgbraid.due_changes(of_target oid)
RETURNS TABLE (number bigint, old_relation oid, old_row text, new_relation oid, new_row text)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET jit = off AS $$
BEGIN
    RETURN QUERY SELECT c.number, c.old_relation, c.old_row, c.new_relation, c.new_row FROM pgbraid.incoming_change c
    WHERE xid = pg_current_xact_id_if_assigned() AND round = pgbraid.capture_round() AND is_due AND target = of_target
    ORDER BY c.number;
END $$;

CREATE FUNCTION pgbraid.due_targets() RETURNS TABLE (target oid, deletes bigint, updates bigint, inserts bigint)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET jit = off AS $$
BEGIN
    RETURN QUERY
    SELECT c.target, count(*) FILTER (WHERE new_row IS NULL), count(*) FILTER (WHERE old_row IS NOT NULL AND new_row IS NOT NULL),
        count(*) FILTER (WHERE old_row IS NULL)
    FROM pgbraid.incoming_change c WHERE xid = pg_current_xact_id_if_assigned() AND round = pgbraid.capture_round() AND is_due
    GROUP BY 1 ORDER BY min(number);
END $$;

CREATE FUNCTION pgbraid.unequal_copies(target oid) RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE serialization_failure USING
        MESSAGE = format('the copies of reference table %s do not hold the same rows', target::regclass),
        HINT = 'Run the transaction again. If this error stays, see pgbraid.verify().';
END $$;

-- The functions from here to the next such line only write SQL, in which every name is qualified.

CREATE FUNCTION pgbraid.name_of(relation oid) RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (SELECT format('%s.%I', relnamespace::regnamespace, relname) FROM pg_class WHERE oid = relation);
END $$;

CREATE FUNCTION pgbraid.own_rows_of(relation oid) RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (SELECT CASE relkind WHEN 'r' THEN 'ONLY ' ELSE '' END FROM pg_class WHERE oid = relation) || pgbraid.name_of(relation);
END $$;

CREATE FUNCTION pgbraid.columns_of(relation oid, with_generated boolean DEFAULT false) RETURNS name[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN ARRAY(SELECT attname FROM pg_attribute
        WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped AND (with_generated OR attgenerated = '') ORDER BY attnum);
END $$;

-- The pattern once for each name.
CREATE FUNCTION pgbraid.list_of(pattern text, names name[]) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN array_to_string(ARRAY(SELECT format(pattern, name) FROM unnest(names) name), ', ');
END $$;

-- A unique key without NULLs, if the table has one, and the condition that rows r and (c.old) agree in it. While a
-- deferrable key is unchecked, several rows may do so.
CREATE FUNCTION pgbraid.key_of(relation oid, OUT columns name[], OUT condition text, OUT is_immediate boolean)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    SELECT array_agg(attname), indimmediate,
        string_agg(format('r.%I%s OPERATOR(%s.%s) (c.old).%1$I%2$s', attname, conversion, oprnamespace::regnamespace, oprname), ' AND ')
    INTO columns, is_immediate, condition
    FROM (SELECT * FROM pg_index WHERE indrelid = relation OFFSET 0) i, generate_series(0, indnkeyatts - 1) n, LATERAL (
        SELECT attname, oprnamespace, oprname,
            CASE WHEN t.typtype <> 'p' THEN format('::%s.%I', t.typnamespace::regnamespace, t.typname) END AS conversion
        FROM pg_attribute a, pg_opclass k, pg_amop, pg_operator o, pg_type t
        WHERE attrelid = relation AND attnum = indkey[n] AND attnotnull AND attgenerated = '' AND attcollation = indcollation[n]
          AND k.oid = indclass[n] AND t.oid = opcintype AND o.oid = amopopr
          AND (amopfamily, amoplefttype, amoprighttype, amopstrategy) = (opcfamily, opcintype, opcintype, 3)
          AND has_schema_privilege(oprnamespace, 'USAGE') AND has_schema_privilege(t.typnamespace, 'USAGE')
          AND (t.typtype <> 'p' OR (SELECT typtype FROM pg_type WHERE oid = atttypid) <> 'd') OFFSET 0) part
    WHERE indisunique AND indisvalid AND indpred IS NULL
    GROUP BY indexrelid, indimmediate, indisprimary, indnkeyatts HAVING count(*) = indnkeyatts
    ORDER BY indimmediate DESC, indisprimary DESC, indexrelid LIMIT 1;
END $$;

-- A query for the due deletes ('d'), updates ('u') or inserts ('i'), with "old" and "new" as rows of the target.
CREATE FUNCTION pgbraid.changes_sql(target oid, kind "char") RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    name text := pgbraid.name_of(target);
    reordered oid[];
    sides text[];
    side text;
    conversion text;
BEGIN
    IF EXISTS (SELECT FROM pg_partitioned_table WHERE partrelid = target) THEN
        reordered := ARRAY(
            SELECT relation FROM (SELECT DISTINCT unnest(ARRAY[old_relation, new_relation]) FROM pgbraid.due_changes(target)) r (relation)
            WHERE relation IS NOT NULL AND pgbraid.columns_of(relation, true) <> pgbraid.columns_of(target, true));
    END IF;
    FOREACH side IN ARRAY CASE kind WHEN 'd' THEN ARRAY['old'] WHEN 'u' THEN ARRAY['old', 'new'] ELSE ARRAY['new'] END LOOP
        conversion := format('pgbraid.row_of_image(%s_row, NULL::%s)', side, name);
        IF reordered <> '{}' THEN
            SELECT format('CASE %s ELSE %s END', string_agg(format(
                'WHEN %1$s_relation OPERATOR(pg_catalog.=) %2$L THEN pgbraid.row_of_image(%1$s_row, NULL::%3$s)::%4$s',
                side, relation, pgbraid.name_of(relation), name), ' '), conversion)
            INTO conversion FROM unnest(reordered) relation;
        END IF;
        sides := sides || format('%s AS %s', conversion, side);
    END LOOP;
    RETURN format('(SELECT number, %s%s FROM pgbraid.due_changes(%L) WHERE %s OFFSET 0) c', array_to_string(sides, ', '),
        CASE kind WHEN 'd' THEN format(', NULL::%s AS new', name) END, target,
        CASE kind WHEN 'd' THEN 'new_row IS NULL' WHEN 'i' THEN 'old_row IS NULL'
                  ELSE 'old_row IS NOT NULL AND new_row IS NOT NULL' END);
END $$;

-- A query for the address of each change's row in this copy, in the home node's order. Without a key, rows are told
-- apart by their text. Of equal rows any will do, but other transactions hold those that stand for theirs.
CREATE FUNCTION pgbraid.addresses_sql(target oid, kind "char") RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    key record := pgbraid.key_of(target);
    stored name[];
BEGIN
    IF key.is_immediate THEN
        RETURN format('SELECT r.tableoid, r.ctid, c.new FROM %s JOIN %s r ON %s ORDER BY c.number',
            pgbraid.changes_sql(target, kind), pgbraid.own_rows_of(target), key.condition);
    END IF;
    stored := pgbraid.columns_of(target);
    RETURN format($query$
        WITH change AS (SELECT *, pgbraid.row_image(ROW(%3$s)) AS image FROM %1$s),
        wanted AS (SELECT image, pg_catalog.count(*) AS count FROM change GROUP BY image),
        candidate AS (
            SELECT image, r.tableoid AS relation, pg_catalog.array_agg(r.ctid) AS places, count
            FROM (SELECT tableoid, ctid, pgbraid.row_image(ROW(%4$s)) AS image FROM %2$s r WHERE %5$s OFFSET 0) r
            JOIN wanted USING (image) GROUP BY image, r.tableoid, count),
        chosen AS (
            SELECT image, relation, place, pg_catalog.row_number() OVER (PARTITION BY image ORDER BY is_held) AS turn
            FROM candidate g, LATERAL (
                SELECT place, pg_catalog.bool_and(is_held) AS is_held FROM (
                    SELECT pg_catalog.unnest(g.places), true
                    UNION ALL SELECT ctid, false FROM (
                        SELECT ctid FROM %2$s r WHERE pg_catalog.cardinality(g.places) OPERATOR(pg_catalog.>) g.count
                          AND r.tableoid OPERATOR(pg_catalog.=) g.relation AND r.ctid OPERATOR(pg_catalog.=) ANY (g.places)
                        LIMIT g.count %6$s) free) p (place, is_held)
                GROUP BY place) p)
        SELECT relation, place, c.new
        FROM (SELECT *, pg_catalog.row_number() OVER (PARTITION BY image ORDER BY number) AS turn FROM change) c
        JOIN chosen USING (image, turn) ORDER BY number$query$,
        pgbraid.changes_sql(target, kind), pgbraid.own_rows_of(target),
        pgbraid.list_of('(c.old).%I', stored), pgbraid.list_of('r.%I', stored),
        coalesce('EXISTS (SELECT FROM change c WHERE ' || key.condition || ')', 'true'),
        CASE WHEN has_any_column_privilege(target, 'UPDATE') THEN 'FOR NO KEY UPDATE SKIP LOCKED' END);
END $$;

-- A query for the names of the columns that some due update changes.
CREATE FUNCTION pgbraid.changed_columns_sql(target oid) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN format('SELECT pg_catalog.array_remove(ARRAY[%s]::pg_catalog.name[], NULL) FROM %s', pgbraid.list_of(
        'CASE WHEN pg_catalog.bool_or(pg_catalog.record_image_ne(ROW((c.old).%1$I), ROW((c.new).%1$I))) THEN %1$L END',
        pgbraid.columns_of(target)), pgbraid.changes_sql(target, 'u'));
END $$;

-- What is due for one target. "changed" is NULL until it is known.
CREATE TYPE pgbraid.copy_work AS (target oid, deletes bigint, updates bigint, inserts bigint, changed name[]);

-- One statement that does all the work, and returns whether it has found every row. Deletes come first and inserts last,
-- so no unique value is still taken that was free on the home node.
CREATE FUNCTION pgbraid.copy_sql(works pgbraid.copy_work[]) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    work pgbraid.copy_work;
    located text;
    stored name[];
    writes text[];
    counts bigint[];
BEGIN
    FOREACH work IN ARRAY works LOOP
        located := format('pgbraid.addresses(NULL::%s, %L, ', pgbraid.name_of(work.target), work.target);
        IF work.deletes > 0 THEN
            counts := counts || work.deletes;
            writes := writes || format('DELETE FROM %s r USING %s''d'') c WHERE r.tableoid OPERATOR(pg_catalog.=) c.relation'
                ' AND r.ctid OPERATOR(pg_catalog.=) c.place', pgbraid.own_rows_of(work.target), located);
        END IF;
        IF work.changed <> '{}' THEN
            counts := counts || work.updates;
            writes := writes || format('UPDATE %s r SET %s FROM %s''u'') c WHERE r.tableoid OPERATOR(pg_catalog.=) c.relation'
                ' AND r.ctid OPERATOR(pg_catalog.=) c.place',
                pgbraid.own_rows_of(work.target), pgbraid.list_of('%1$I = (c.new).%1$I', work.changed), located);
        END IF;
        IF work.inserts > 0 THEN
            stored := pgbraid.columns_of(work.target);
            counts := counts || work.inserts;
            writes := writes || format('INSERT INTO %s %s OVERRIDING SYSTEM VALUE SELECT %s FROM %s', pgbraid.name_of(work.target),
                '(' || nullif(pgbraid.list_of('%I', stored), '') || ')', pgbraid.list_of('(c.new).%I', stored),
                pgbraid.changes_sql(work.target, 'i'));
        END IF;
    END LOOP;
    RETURN coalesce((
        SELECT 'WITH ' || string_agg(format('w%s AS (%s RETURNING 1)', n, write), ', ' ORDER BY n) || ' SELECT '
            || string_agg(format('(SELECT pg_catalog.count(*) FROM w%s) OPERATOR(pg_catalog.=) %s', n, count), ' AND ' ORDER BY n)
        FROM unnest(writes, counts) WITH ORDINALITY w (write, count, n)), 'SELECT true');
END $$;

-- Whether the current role can make these changes itself, and meets no policy in doing so.
CREATE FUNCTION pgbraid.may_copy(work pgbraid.copy_work) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN NOT row_security_active(work.target)
        AND (SELECT has_schema_privilege(relnamespace, 'USAGE') FROM pg_class WHERE oid = work.target)
        AND (work.deletes + work.updates = 0 OR has_table_privilege(work.target, 'SELECT'))
        AND (work.deletes = 0 OR has_table_privilege(work.target, 'DELETE'))
        AND (work.deletes = 0 OR has_any_column_privilege(work.target, 'UPDATE') OR (pgbraid.key_of(work.target)).is_immediate IS TRUE)
        AND NOT EXISTS (
            SELECT FROM pg_attribute WHERE attrelid = work.target AND attnum > 0 AND NOT attisdropped AND attgenerated = ''
              AND ((work.inserts > 0 AND NOT has_column_privilege(attrelid, attnum, 'INSERT'))
                OR (attname = ANY (work.changed) AND (attidentity = 'a' OR NOT has_column_privilege(attrelid, attnum, 'UPDATE')))));
END $$;

-- What would stop even the owner, each with the statement that lifts it and the one that brings it back.
CREATE FUNCTION pgbraid.copy_obstacles(works pgbraid.copy_work[]) RETURNS TABLE (lift text, restore text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('ALTER TABLE %s %s', pgbraid.name_of(target), lift), format('ALTER TABLE %s %s', pgbraid.name_of(target), restore)
    FROM unnest(works), LATERAL (
        SELECT 'NO FORCE ROW LEVEL SECURITY', 'FORCE ROW LEVEL SECURITY' WHERE row_security_active(target)
        UNION ALL
        SELECT format('ALTER %I SET GENERATED BY DEFAULT', attname), format('ALTER %I SET GENERATED ALWAYS', attname)
        FROM pg_attribute WHERE attrelid = target AND attidentity = 'a' AND attname = ANY (changed)) o (lift, restore)
$$;

-- Before version 18 the AFTER triggers of a cascade run as the statement's role, which must not become the owner.
CREATE FUNCTION pgbraid.check_cascades_as_owner(works pgbraid.copy_work[]) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wrong record;
BEGIN
    FOR wrong IN
        WITH RECURSIVE reached (target, relation) AS (
            SELECT target, conrelid FROM unnest(works) JOIN pg_constraint ON confrelid = target
            WHERE (deletes > 0 AND confdeltype IN ('c', 'n', 'd'))
               OR (confupdtype IN ('c', 'n', 'd') AND changed && pgbraid.column_names(confrelid, confkey)::name[])
            UNION SELECT target, conrelid FROM reached JOIN pg_constraint ON confrelid = relation
            WHERE confdeltype IN ('c', 'n', 'd') OR confupdtype IN ('c', 'n', 'd'))
        SELECT target::regclass, tgname FROM reached JOIN pg_trigger ON tgrelid = relation JOIN pg_proc p ON p.oid = tgfoid
        -- In tgtype, 2 is BEFORE, 8 DELETE and 16 UPDATE.
        WHERE NOT tgisinternal AND tgenabled <> 'D' AND NOT tginitdeferred AND tgtype & 2 = 0 AND tgtype & 24 <> 0
          AND NOT prosecdef AND pronamespace <> 'pgbraid'::regnamespace
          AND current_setting('server_version_num')::integer < 180000 AND current_user <> pgbraid.caller()
    LOOP
        RAISE feature_not_supported USING
            MESSAGE = format('a cascade from %s would run trigger "%s" as the table''s owner', wrong.target, wrong.tgname),
            DETAIL = 'The owner writes the other copies for a role that lacks privileges on the table, or has policies there.',
            HINT = 'Make the trigger''s function SECURITY DEFINER, or grant the role SELECT and the write on the whole table.';
    END LOOP;
END $$;

-- The next functions may run the user's code, which needs the session's search path. So they use no operator by its bare name.

CREATE FUNCTION pgbraid.addresses(model anyelement, target oid, kind "char") RETURNS TABLE (relation oid, place tid, new anyelement)
LANGUAGE plpgsql ROWS 1 SET enable_seqscan = on SET enable_hashjoin = on SET enable_mergejoin = on AS $$
BEGIN
    RETURN QUERY EXECUTE pgbraid.addresses_sql(target, kind);
END $$;

-- The settings leave the planner only a nested loop over the addresses, so the rows change in the home node's order.
CREATE FUNCTION pgbraid.copy_rows(works pgbraid.copy_work[]) RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_hashjoin = off SET enable_mergejoin = off SET enable_tidscan = on
SET enable_nestloop = on SET jit = off AS $$
DECLARE
    found_all pg_catalog.bool;
BEGIN
    EXECUTE pgbraid.copy_sql(works) INTO found_all;
    IF NOT found_all THEN
        PERFORM pgbraid.unequal_copies(works[1].target);
    END IF;
END $$;

-- The due work of these targets, or with NULL of all. Unless told to, it reads only rows that the role may.
CREATE FUNCTION pgbraid.due_work(targets oid[], reads_all boolean) RETURNS pgbraid.copy_work[] LANGUAGE plpgsql AS $$
DECLARE
    work pgbraid.copy_work;
    works pgbraid.copy_work[] := '{}';
BEGIN
    FOR work IN SELECT *, NULL FROM pgbraid.due_targets() WHERE targets IS NULL OR target OPERATOR(pg_catalog.=) ANY (targets) LOOP
        IF work.updates OPERATOR(pg_catalog.>) 0 AND (reads_all OR pgbraid.may_copy(work)) THEN
            EXECUTE pgbraid.changed_columns_sql(work.target) INTO work.changed;
        END IF;
        works[pg_catalog.cardinality(works) OPERATOR(pg_catalog.+) 1] := work;
    END LOOP;
    RETURN works;
END $$;

-- The body of every deputy. It can write only what the proxy has delivered, which the home node has let the client store.
CREATE FUNCTION pgbraid.copy_as_owner(targets oid[]) RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    works pgbraid.copy_work[];
    lifts pg_catalog.text[];
    restores pg_catalog.text[];
    step pg_catalog.text;
BEGIN
    PERFORM pg_catalog.set_config('search_path',
        pg_catalog.concat_ws(', ', pgbraid.database_search_path(), 'pg_temp'), true);
    works := pgbraid.due_work(ARRAY(SELECT target FROM pg_catalog.unnest(targets) target WHERE pgbraid.is_captured(target)), true);
    IF pg_catalog.cardinality(works) OPERATOR(pg_catalog.<) pg_catalog.cardinality(targets) THEN
        RAISE insufficient_privilege USING MESSAGE = 'no captured changes are due for these tables';
    END IF;
    PERFORM pgbraid.check_cascades_as_owner(works);
    SELECT pg_catalog.array_agg(lift), pg_catalog.array_agg(restore) INTO lifts, restores FROM pgbraid.copy_obstacles(works);
    FOREACH step IN ARRAY coalesce(lifts, '{}') LOOP
        EXECUTE step;
    END LOOP;
    PERFORM pgbraid.copy_rows(works);
    FOREACH step IN ARRAY coalesce(restores, '{}') LOOP
        EXECUTE step;
    END LOOP;
END $$;

-- Step 3 for tables of one owner that the client's role cannot simply write. Lifting FORCE ROW LEVEL SECURITY locks the
-- table, so there the client's own policies are tried first.
CREATE FUNCTION pgbraid.copy_with_help(targets oid[], deputy text, is_forced boolean) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF deputy IS NULL OR is_forced THEN
        BEGIN
            PERFORM pgbraid.copy_rows(pgbraid.due_work(targets, true));
            RETURN;
        EXCEPTION WHEN insufficient_privilege OR serialization_failure OR generated_always THEN
            IF deputy IS NULL THEN
                RAISE feature_not_supported USING DETAIL = SQLERRM,
                    MESSAGE = pg_catalog.format('this role cannot write the other copies of %s', pgbraid.name_of(targets[1])),
                    HINT = 'Grant it SELECT and the write on the whole table. Or make pgbraid''s control role a member of'
                        ' the table''s owner, and then have the owner run any ALTER TABLE.';
            END IF;
        END;
    END IF;
    EXECUTE pg_catalog.format('SELECT %s($1)', deputy) USING targets;
END $$;

-- Writers wait for each other at the home node's rows. A commit that has freed its row there may still be prepared here,
-- and this copy must see the two in the same order. A part that wrote a reference table bears mark -5, or -1 if DDL did.
CREATE FUNCTION pgbraid.await_reference_commits() RETURNS void LANGUAGE sql AS $$
    SELECT pgbraid.await_parts('{-1,-5}')
$$;

-- Steps 3 and 4. It runs as the client, so that cascades into sharded tables do.
CREATE FUNCTION pgbraid.apply_changes() RETURNS void LANGUAGE plpgsql SET jit = off AS $$
DECLARE
    works pgbraid.copy_work[];
    share record;
BEGIN
    PERFORM pgbraid.await_reference_commits(), pg_catalog.set_config('pgbraid.copying', 'on', true);
    FOR pass IN 1 .. 10 LOOP
        works := pgbraid.due_work(NULL, false);
        IF NOT EXISTS (SELECT FROM pg_catalog.unnest(works) work WHERE NOT pgbraid.may_copy(work)) THEN
            PERFORM pgbraid.copy_rows(works);
        ELSE
            FOR share IN SELECT * FROM pgbraid.deputies_for(works) LOOP
                PERFORM pgbraid.copy_with_help(share.targets, share.deputy, share.is_forced);
            END LOOP;
        END IF;
        IF NOT pgbraid.net_cascades() THEN
            PERFORM pg_catalog.set_config('pgbraid.copying', 'off', true), pgbraid.end_capture_round();
            RETURN;
        END IF;
    END LOOP;
    PERFORM pgbraid.unequal_copies(works[1].target);
END $$;

-- From here on no code of the user's runs.

-- The fields of a row's image that belong to these columns.
CREATE FUNCTION pgbraid.fields_of(image text, relation oid, columns name[]) RETURNS text[]
LANGUAGE sql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
    SELECT ARRAY(
        SELECT field[1] FROM ROWS FROM (
            regexp_matches(substr(image, 2), '("(?:[^"]|"")*"|[^",)]*)[,)]', 'g'), unnest(pgbraid.columns_of(relation, true))) f (field, name)
        WHERE name = ANY (columns) ORDER BY name)
$$;

-- Step 4. Drops the changes that are made, and makes due the rows that this copy lacks or has too many. Two with the same
-- key are one update. Returns whether there are any.
CREATE FUNCTION pgbraid.net_cascades() RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET jit = off AS $$
DECLARE
    own xid8 := pg_current_xact_id_if_assigned();
    this_round integer := pgbraid.capture_round();
    due record;
BEGIN
    DELETE FROM pgbraid.incoming_change WHERE xid = own AND round = this_round AND is_due;
    IF NOT EXISTS (SELECT FROM pgbraid.incoming_change WHERE xid = own AND round = this_round) THEN
        RETURN false;
    END IF;
    WITH cascade AS (DELETE FROM pgbraid.incoming_change WHERE xid = own AND round = this_round RETURNING *),
    net AS (
        SELECT relation, image, sum(sign) AS lacking, max(number) AS number, coalesce(pg_partition_root(relation), relation) AS root
        FROM cascade, LATERAL (VALUES (old_relation, old_row, -1), (new_relation, new_row, 1)) side (relation, image, sign)
        WHERE image IS NOT NULL GROUP BY relation, image HAVING sum(sign) <> 0),
    keyed AS (
        SELECT net.*, pgbraid.fields_of(image, relation, columns) AS key
        FROM net JOIN (SELECT root, (pgbraid.key_of(root)).columns FROM net GROUP BY root) k USING (root)),
    unit AS (
        SELECT *, row_number() OVER (PARTITION BY root, key, lacking > 0) AS turn FROM keyed, generate_series(1, abs(lacking)))
    INSERT INTO pgbraid.incoming_change
    SELECT own, this_round, coalesce(n.number, o.number), true, root, o.relation, o.image, n.relation, n.image
    FROM (SELECT * FROM unit WHERE lacking < 0) o FULL JOIN (SELECT * FROM unit WHERE lacking > 0) n USING (root, key, turn);
    FOR due IN
        SELECT * FROM pgbraid.due_targets() WHERE deletes > 0 AND inserts > 0 AND EXISTS (
            SELECT FROM pg_constraint WHERE confrelid = target)
    LOOP
        RAISE feature_not_supported USING
            MESSAGE = format('a cascade has given rows of %s keys that its other copies cannot follow', due.target::regclass),
            HINT = 'Give the table a primary key that no trigger or default changes during the cascade.';
    END LOOP;
    RETURN EXISTS (SELECT FROM pgbraid.due_targets());
END $$;

-- Whether every row of the table is captured on this node.
CREATE FUNCTION pgbraid.is_captured(relation oid) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN NOT EXISTS (
        SELECT FROM pg_class c
        WHERE oid = ANY (relation || ARRAY(SELECT relid::oid FROM pg_partition_tree(relation))) AND relkind = 'r'
          AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND tgname = 'pgbraid_capture' AND tgenabled = 'A'));
END $$;

-- A deputy is a SECURITY DEFINER function that belongs to an owner of reference tables. It writes the copies for clients
-- that could write the home node's rows with fewer privileges: through a view, by a trigger, or without reading them.
-- The control role cannot do that, since it may lack the privileges, and must not run the owner's checks with its own.
CREATE FUNCTION pgbraid.deputies() RETURNS TABLE (deputy oid, owner oid) LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT oid, proowner FROM pg_catalog.pg_proc
    WHERE pg_catalog.starts_with(proname::text, 'deputy_') AND proname >= 'deputy_' AND proname < 'deputz'
      AND pronamespace = (SELECT oid FROM pg_catalog.pg_namespace WHERE nspname = 'pgbraid');
END;

CREATE FUNCTION pgbraid.deputies_for(works pgbraid.copy_work[]) RETURNS TABLE (targets oid[], deputy text, is_forced boolean)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT array_agg(target),
        CASE WHEN bool_and(pgbraid.is_captured(target)) THEN coalesce(
            (SELECT min(deputy)::regproc::text FROM pgbraid.deputies() WHERE owner = relowner),
            CASE WHEN pg_has_role(relowner, 'USAGE') THEN 'pgbraid.copy_as_owner' END) END,
        bool_or(relforcerowsecurity AND row_security_active(target))
    FROM unnest(works) WITH ORDINALITY JOIN pg_class ON oid = target GROUP BY relowner ORDER BY min(ordinality)
$$;

CREATE FUNCTION pgbraid.dismiss_deputy(deputy oid) RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    DELETE FROM pgbraid.installed_object WHERE address = pgbraid.object_address('pg_proc'::regclass, deputy);
    PERFORM pgbraid.run_own_ddl(format('DROP FUNCTION %s', deputy::regprocedure));
END $$;

-- REASSIGN OWNED would stop at a deputy, since the new owner may not create functions in our schema.
CREATE FUNCTION pgbraid.dismiss_own_deputies() RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgbraid.dismiss_deputy(deputy) FROM pgbraid.deputies() WHERE pg_has_role(pgbraid.caller(), owner, 'USAGE')
$$;

-- Leaves a deputy for just the owners of reference tables, as far as the control role can act for them.
CREATE FUNCTION pgbraid.appoint_deputies() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET lock_timeout = '200ms' AS $$
DECLARE
    owners oid[] := ARRAY(
        SELECT DISTINCT relowner FROM pgbraid.placement JOIN pg_class ON oid = relation
        WHERE shard_map IS NULL AND NOT EXISTS (SELECT FROM pgbraid.node));
    has_options boolean := current_setting('server_version_num')::integer >= 160000;
    role regrole;
    signature text;
    is_member boolean;
    was_granted boolean;
    may_create boolean;
BEGIN
    PERFORM pgbraid.dismiss_deputy(deputy) FROM pgbraid.deputies() WHERE owner <> ALL (owners);
    FOR role IN SELECT unnest(owners) EXCEPT SELECT owner FROM pgbraid.deputies() LOOP
        signature := format('deputy_%s(oid[])', replace(gen_random_uuid()::text, '-', ''));
        is_member := pg_has_role(role, CASE WHEN has_options THEN 'SET' ELSE 'MEMBER' END);
        was_granted := EXISTS (
            SELECT FROM pg_auth_members WHERE roleid = role AND pg_get_userbyid(member) = current_user AND grantor = member);
        may_create := has_schema_privilege(role, 'pgbraid', 'CREATE') OR (SELECT rolsuper FROM pg_roles WHERE rolname = current_user);
        BEGIN
            IF NOT is_member THEN
                EXECUTE format('GRANT %s TO CURRENT_USER %s', role, CASE WHEN has_options THEN 'WITH SET TRUE' END);
            END IF;
            PERFORM pgbraid.run_own_ddl(concat(
                format('CREATE FUNCTION pgbraid.%s RETURNS void LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp'
                    ' AS %L; GRANT EXECUTE ON FUNCTION pgbraid.%1$s TO PUBLIC;', signature, 'SELECT pgbraid.copy_as_owner($1)'),
                CASE WHEN NOT may_create THEN format('GRANT CREATE ON SCHEMA pgbraid TO %s;', role) END,
                format('ALTER FUNCTION pgbraid.%s OWNER TO %s;', signature, role),
                CASE WHEN NOT may_create THEN format('REVOKE CREATE ON SCHEMA pgbraid FROM %s;', role) END,
                CASE WHEN NOT is_member THEN
                    format('REVOKE %s %s FROM CURRENT_USER', CASE WHEN was_granted THEN 'SET OPTION FOR' END, role) END));
            INSERT INTO pgbraid.installed_object VALUES (signature);
        EXCEPTION WHEN insufficient_privilege OR invalid_grant_operation OR lock_not_available THEN
            -- Its tables can still be written with full privileges, and the next change of the schema tries again.
            NULL;
        END;
    END LOOP;
END $$;
