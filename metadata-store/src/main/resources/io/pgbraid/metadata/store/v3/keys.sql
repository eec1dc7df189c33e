-- Fails a write that gives a row the key of another node, where the proxy cannot move the row there.
CREATE FUNCTION pgbraid.refuse_move(code text, message text, hint text) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    RAISE USING ERRCODE = code, MESSAGE = message, HINT = hint;
END $$;
