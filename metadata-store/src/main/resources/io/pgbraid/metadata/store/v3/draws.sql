-- Draws sequence values for many sessions at once, in a transaction that is none of theirs.

-- The advisory lock that keeps such draws away from a sequence which is about to be restarted.
CREATE FUNCTION pgbraid.restart_key(sequence oid) RETURNS bigint LANGUAGE sql IMMUTABLE
RETURN pg_catalog.hashint8extended(sequence::bigint, 7067627261696);

-- Comes before a restart, and holds until the transaction ends. Returns the transaction's id.
CREATE FUNCTION pgbraid.stop_draws(sequences oid[]) RETURNS xid LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(pgbraid.restart_key(sequence)) FROM unnest(sequences) sequence ORDER BY sequence;
    RETURN pg_current_xact_id()::xid;
END $$;

-- The last value that the sequence's newest log record covers, or NULL if the role may not read it.
CREATE FUNCTION pgbraid.logged_until(sequence regclass, step bigint) RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
    covered numeric;
BEGIN
    IF pg_catalog.has_sequence_privilege(sequence, 'SELECT') THEN
        EXECUTE pg_catalog.format('SELECT last_value + log_cnt::numeric * $1 FROM %s', sequence) INTO covered USING step;
    END IF;
    RETURN covered;
END $$;

-- Each element of "wanted" is the number of values that one session needs for rows of the table. The session gets whole
-- blocks of "cache" values, as a backend would, and "firsts" has the first value of each block. It is short if the sequence
-- runs out. "file" is NULL if a lock or a privilege is in the way: the session then draws for itself, to wait or to fail.
--
-- The values are durable once the transaction has committed. A draw that writes a log record is flushed by its commit. One
-- that rests on an earlier record needs a flush, unless the caller's previous draw has made that record durable. That is so
-- if nobody has drawn since, or if the record still ends at the same value. The last three arguments describe that draw.
CREATE FUNCTION pgbraid.draw_values(
    actor name, target regclass, sequence regclass, is_identity boolean, wanted integer[],
    previous_file oid, previous_first bigint, INOUT durable_until numeric,
    OUT file oid, OUT step bigint, OUT cache bigint, OUT bound bigint, OUT firsts bigint[])
LANGUAGE plpgsql AS $$
DECLARE
    ignored text;
    direct boolean;
    blocks bigint := 0;
    share integer;
    covered numeric;
BEGIN
    firsts := '{}';
    IF actor <> current_user THEN
        ignored := pg_catalog.set_config('role', actor, true);
    END IF;
    BEGIN
        -- One server locks the table before it draws, which makes LOCK TABLE and then setval safe.
        EXECUTE pg_catalog.format('LOCK TABLE ONLY %s IN ROW EXCLUSIVE MODE NOWAIT', target);
        direct := pg_catalog.has_sequence_privilege(sequence, 'USAGE, UPDATE');
        IF (direct OR is_identity) IS NOT TRUE
            OR NOT pg_catalog.pg_try_advisory_xact_lock_shared(pgbraid.restart_key(sequence)) THEN
            RETURN;
        END IF;
        -- The first draw locks the sequence, so that its options hold for the rest.
        IF 0 < ANY (wanted) THEN
            DISCARD SEQUENCES;
            firsts[1] := CASE WHEN direct THEN pg_catalog.nextval(sequence) ELSE pgbraid.next_identity_for_inserter(sequence) END;
        END IF;
        SELECT seqincrement, seqcache, CASE WHEN seqincrement > 0 THEN seqmax ELSE seqmin END INTO step, cache, bound
        FROM pg_catalog.pg_sequence WHERE seqrelid = sequence;
        file := pg_catalog.pg_relation_filenode(sequence);
        FOREACH share IN ARRAY wanted LOOP
            blocks := blocks + CASE WHEN share = 0 THEN 0 ELSE (share - 1) / cache + 1 END;
        END LOOP;
        FOR block IN 2 .. blocks LOOP
            IF cache > 1 THEN
                DISCARD SEQUENCES;
            END IF;
            firsts[block] := CASE WHEN direct THEN pg_catalog.nextval(sequence) ELSE pgbraid.next_identity_for_inserter(sequence) END;
        END LOOP;
    EXCEPTION WHEN lock_not_available OR insufficient_privilege OR sequence_generator_limit_exceeded THEN
        NULL;
    END;
    blocks := pg_catalog.cardinality(firsts);
    IF blocks = 0 OR (file = previous_file AND firsts[blocks] = previous_first + blocks::numeric * cache * step) THEN
        RETURN;
    END IF;
    covered := pgbraid.logged_until(sequence, step);
    IF (file = previous_file AND covered = durable_until) IS NOT TRUE THEN
        PERFORM pgbraid.flush_log();
    END IF;
    durable_until := covered;
END $$;
