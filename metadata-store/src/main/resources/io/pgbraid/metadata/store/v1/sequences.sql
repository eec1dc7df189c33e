-- Sequences are drawn on the home node only, over connections that many sessions share.

-- An identity column needs no privilege on its sequence, only the right to insert into its table.
CREATE FUNCTION pgbraid.next_identity_for_inserter(sequence regclass) RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    caller name := coalesce(nullif(current_setting('role'), 'none'), session_user);
BEGIN
    PERFORM FROM pg_depend
    WHERE classid = 'pg_class'::regclass AND objid = sequence AND deptype = 'i'
      AND has_any_column_privilege(caller, refobjid, 'INSERT');
    IF NOT FOUND THEN
        RAISE insufficient_privilege USING MESSAGE = format('permission denied for sequence %s', sequence);
    END IF;
    RETURN nextval(sequence);
END $$;

CREATE FUNCTION pgbraid.next_identity(sequence regclass) RETURNS bigint LANGUAGE plpgsql AS $$
BEGIN
    IF pg_catalog.has_sequence_privilege(sequence, 'USAGE, UPDATE') THEN
        RETURN pg_catalog.nextval(sequence);
    END IF;
    RETURN pgbraid.next_identity_for_inserter(sequence);
END $$;

-- Hands the proxy what a session drew, with lastval under OID 0, and clears the connection for the next session.
-- NULL stands for all sequences.
CREATE FUNCTION pgbraid.collect_sequences(sequences oid[]) RETURNS TABLE (sequence oid, value bigint)
LANGUAGE plpgsql AS $$
BEGIN
    FOREACH sequence IN ARRAY pg_catalog.array_append(
            coalesce(sequences, ARRAY(SELECT seqrelid FROM pg_catalog.pg_sequence)), 0::oid) LOOP
        BEGIN
            value := CASE sequence WHEN 0::oid THEN pg_catalog.lastval() ELSE pg_catalog.currval(sequence) END;
            RETURN NEXT;
        EXCEPTION WHEN object_not_in_prerequisite_state OR insufficient_privilege OR internal_error THEN
            -- Not drawn, not readable, or dropped since.
            CONTINUE;
        END;
    END LOOP;
    DISCARD SEQUENCES;
END $$;

-- What this connection drew is newer than what the proxy remembers.
CREATE FUNCTION pgbraid.currval(sequence regclass, sequences oid[], remembered bigint[]) RETURNS bigint
LANGUAGE plpgsql AS $$
BEGIN
    RETURN pg_catalog.currval(sequence);
EXCEPTION WHEN object_not_in_prerequisite_state THEN
    IF sequence::oid <> ALL (sequences) THEN
        RAISE;
    END IF;
    RETURN remembered[pg_catalog.array_position(sequences, sequence::oid)];
END $$;

CREATE FUNCTION pgbraid.lastval(remembered bigint) RETURNS bigint LANGUAGE plpgsql AS $$
BEGIN
    RETURN pg_catalog.lastval();
EXCEPTION WHEN object_not_in_prerequisite_state THEN
    IF remembered IS NULL THEN
        RAISE;
    END IF;
    RETURN remembered;
END $$;

-- Counts a statement's way through values that the home node drew for it. The token tells statements apart.
CREATE FUNCTION pgbraid.next_position(slot integer, token text, available integer) RETURNS integer
LANGUAGE plpgsql AS $$
DECLARE
    setting text := 'pgbraid.position_' || slot;
    state text[] := pg_catalog.string_to_array(pg_catalog.current_setting(setting, true), ' ');
    reached integer := CASE WHEN state[1] = token THEN state[2]::integer + 1 ELSE 1 END;
BEGIN
    IF reached > available THEN
        RAISE serialization_failure USING MESSAGE = 'more rows need a sequence value than were counted',
            HINT = 'Run the statement again.';
    END IF;
    PERFORM pg_catalog.set_config(setting, token || ' ' || reached, true);
    RETURN reached;
END $$;
