-- Converts a value to the type of the second argument as storing it would. A cast would cut a long element or field.
CREATE FUNCTION pgbraid.assigned(value anycompatible, target anyelement) RETURNS anyelement LANGUAGE plpgsql STABLE AS $$
BEGIN
    target := value;
    RETURN target;
END $$;

-- Runs an UPDATE that joins its table with the lines in $1 by address, and returns a row for each row that it changed.
-- The settings leave the planner only a nested loop over the lines, so the rows change in the order of the lines.
CREATE FUNCTION pgbraid.update_in_order(statement text, lines text[]) RETURNS SETOF bigint LANGUAGE plpgsql
SET enable_seqscan = off SET enable_hashjoin = off SET enable_mergejoin = off SET enable_tidscan = on
SET enable_nestloop = on SET jit = off AS $$
DECLARE
    changed bigint;
BEGIN
    EXECUTE statement USING lines;
    GET DIAGNOSTICS changed = ROW_COUNT;
    RETURN QUERY SELECT pg_catalog.generate_series(1, changed);
END $$;
