-- Change capture. A row trigger notes the old and the new row inside the client's transaction, so cascades, triggers and
-- COPY are all seen. The proxy takes the notes before it answers. A transaction that leaves any cannot commit.

-- The notes hold rows that the client may not read, so only a proxy may take them. It proves itself by this key.
-- Row-level security keeps the key from pg_read_all_data.
CREATE TABLE pgbraid.capture_key (key uuid PRIMARY KEY);
INSERT INTO pgbraid.capture_key VALUES (pg_catalog.gen_random_uuid());
ALTER TABLE pgbraid.capture_key ENABLE ROW LEVEL SECURITY;

CREATE FUNCTION pgbraid.require_capture_key(given uuid) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM pgbraid.capture_key WHERE key = given) THEN
        RAISE insufficient_privilege USING MESSAGE = 'only a pgbraid proxy may take or deliver captured changes';
    END IF;
END $$;

-- An insert has no old row, and a delete no new one. The relations differ for a row that has changed its partition.
-- A change is direct if the statement made it itself, and not by a cascade or a trigger.
CREATE UNLOGGED TABLE pgbraid.change_note (
    xid xid8,
    round integer,
    number bigint,
    direct boolean NOT NULL,
    old_relation oid,
    old_row text,
    new_relation oid,
    new_row text,
    is_moving boolean NOT NULL DEFAULT false,
    PRIMARY KEY (xid, round, number)
);

-- Counts the statements of a transaction, so that none has to scan past the deleted notes of the earlier ones. A client
-- that sets it only keeps notes from being taken, and so from committing.
CREATE FUNCTION pgbraid.capture_round() RETURNS integer LANGUAGE sql STABLE
RETURN coalesce(nullif(pg_catalog.current_setting('pgbraid.capture_round', true), ''), '0')::integer;

CREATE FUNCTION pgbraid.end_capture_round() RETURNS text LANGUAGE sql
RETURN pg_catalog.set_config('pgbraid.capture_round', (pgbraid.capture_round() + 1)::text, true);

-- A row as text that loses nothing, and that is the same on every node and in every session. A cast could be the user's.
CREATE FUNCTION pgbraid.row_image(value anyelement) RETURNS text LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off SET DateStyle = 'ISO' SET IntervalStyle = 'postgres'
SET TimeZone = 'UTC' SET extra_float_digits = 3 SET bytea_output = 'hex' SET lc_monetary = 'C' AS $$
BEGIN
    RETURN nullif(format('%s', value), '');
END $$;

-- The reverse, as a value of the model's type. The search path stays the session's, for the checks of domains.
CREATE FUNCTION pgbraid.row_of_image(image text, model anyelement) RETURNS anyelement LANGUAGE plpgsql STABLE
SET IntervalStyle = 'postgres' SET lc_monetary = 'C' SET array_nulls = on SET xmloption = content AS $$
BEGIN
    model := image;
    RETURN model;
END $$;

-- For trigger functions of the control role's. The table looks empty to the planner, whatever a statement has put there.
CREATE FUNCTION pgbraid.note_change(direct boolean, relation oid, old_row text, new_row text) RETURNS void
LANGUAGE plpgsql SET enable_seqscan = off SET enable_sort = off SET jit = off
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    own xid8 := pg_current_xact_id();
    this_round integer := pgbraid.capture_round();
    latest record;
BEGIN
    SELECT number, is_moving, old_relation INTO latest FROM pgbraid.change_note
    WHERE xid = own AND round = this_round ORDER BY number DESC LIMIT 1;
    IF NOT FOUND THEN
        SET CONSTRAINTS pgbraid.pgbraid_notes_taken DEFERRED;
    ELSIF latest.is_moving AND old_row IS NULL AND relation <> latest.old_relation THEN
        UPDATE pgbraid.change_note SET new_relation = relation, new_row = note_change.new_row, is_moving = false
        WHERE xid = own AND round = this_round AND number = latest.number;
        RETURN;
    END IF;
    INSERT INTO pgbraid.change_note VALUES (own, this_round, coalesce(latest.number, 0) + 1, direct,
        CASE WHEN old_row IS NOT NULL THEN relation END, old_row, CASE WHEN new_row IS NOT NULL THEN relation END, new_row);
END $$;

-- A row that changes its partition fires the triggers of a delete and an insert, but foreign keys see an update. To tell
-- such a delete from others, this BEFORE UPDATE trigger leaves the row's address where the WHEN of the next one finds it.
CREATE FUNCTION pgbraid.note_address() RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM set_config('pgbraid.updated_row', concat(TG_RELID, OLD.ctid), true);
    RETURN NEW;
END $$;

-- Fires right after the note of that delete, and has the insert that follows complete it.
CREATE FUNCTION pgbraid.note_move() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET enable_sort = off SET jit = off AS $$
DECLARE
    own xid8 := pg_current_xact_id();
    this_round integer := pgbraid.capture_round();
BEGIN
    UPDATE pgbraid.change_note SET is_moving = true
    WHERE xid = own AND round = this_round AND old_relation = TG_RELID AND new_row IS NULL
      AND number = (SELECT number FROM pgbraid.change_note WHERE xid = own AND round = this_round ORDER BY number DESC LIMIT 1);
    RETURN NULL;
END $$;

-- Fires at commit for the first note of each round. Notes are taken from the first on, and all or none of a round.
CREATE FUNCTION pgbraid.check_notes_taken() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off
SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM pgbraid.change_note WHERE xid = NEW.xid AND round = NEW.round) THEN
        RETURN NULL;
    END IF;
    IF pg_trigger_depth() > 1 THEN
        -- A trigger of the user's has run SET CONSTRAINTS, and the statement is not over. So the check is queued again.
        SET CONSTRAINTS pgbraid.pgbraid_notes_taken DEFERRED;
        UPDATE pgbraid.change_note SET number = number WHERE xid = NEW.xid AND round = NEW.round AND number = 1;
        RETURN NULL;
    END IF;
    RAISE feature_not_supported USING
        MESSAGE = format('a change of %s would not reach the other nodes', coalesce(NEW.new_relation, NEW.old_relation)::regclass),
        DETAIL = 'It was made by code that pgbraid does not follow, or on a connection that bypasses the proxy.',
        HINT = 'Send the write through pgbraid, as a statement of its own.';
END $$;

CREATE CONSTRAINT TRIGGER pgbraid_notes_taken AFTER INSERT OR UPDATE OF number ON pgbraid.change_note
DEFERRABLE INITIALLY DEFERRED FOR EACH ROW WHEN (NEW.number = 1) EXECUTE FUNCTION pgbraid.check_notes_taken();
ALTER TABLE pgbraid.change_note ENABLE ALWAYS TRIGGER pgbraid_notes_taken;

-- Removes and returns the notes after this number, until they exceed this many bytes. They come as a JSON array of
-- [number, direct, old relation, old row, new relation, new row], with each relation as [schema, name]. Base64 keeps the
-- client's encoding out of it. "notes" is NULL if there are none, and "resume_after" if there are no more.
CREATE FUNCTION pgbraid.take_notes(key uuid, after bigint, max_bytes integer, OUT notes text, OUT resume_after bigint)
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET enable_sort = off SET jit = off
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    own xid8 := pg_current_xact_id_if_assigned();
    this_round integer := pgbraid.capture_round();
    note record;
    bytes bigint := 0;
    last_taken bigint;
BEGIN
    PERFORM pgbraid.require_capture_key(key);
    FOR note IN
        SELECT number, 100 + coalesce(octet_length(old_row), 0) + coalesce(octet_length(new_row), 0) AS size
        FROM pgbraid.change_note WHERE xid = own AND round = this_round AND number > after ORDER BY number
    LOOP
        IF bytes >= max_bytes THEN
            resume_after := last_taken;
            EXIT;
        END IF;
        bytes := bytes + note.size;
        last_taken := note.number;
    END LOOP;
    IF last_taken IS NULL THEN
        RETURN;
    END IF;
    WITH taken AS (
        DELETE FROM pgbraid.change_note WHERE xid = own AND round = this_round AND number > after AND number <= last_taken
        RETURNING *),
    named AS MATERIALIZED (
        SELECT c.oid, json_build_array(nspname, relname) AS name FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
        WHERE c.oid = ANY (ARRAY(SELECT old_relation FROM taken UNION SELECT new_relation FROM taken)))
    SELECT encode(convert_to(json_agg(json_build_array(number, direct,
        (SELECT name FROM named WHERE oid = old_relation), old_row,
        (SELECT name FROM named WHERE oid = new_relation), new_row))::text, getdatabaseencoding()), 'base64')
    INTO notes FROM taken;
    IF resume_after IS NULL THEN
        PERFORM pgbraid.end_capture_round();
    END IF;
END $$;
