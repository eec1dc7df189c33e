-- Records of the functions that PostgreSQL calls although no statement names them.

CREATE VIEW pgbraid.called_function AS
SELECT classid, objid, coalesce(o.oprcode::oid, refobjid) AS function
FROM pg_depend LEFT JOIN pg_operator o ON refclassid = 'pg_operator'::regclass AND o.oid = refobjid
WHERE refclassid IN ('pg_proc'::regclass, 'pg_operator'::regclass) AND refobjid >= 16384;

-- The functions in the constraints of each domain, and of the domains that a type is made of.
CREATE VIEW pgbraid.checked_type AS
WITH RECURSIVE checked (type, function) AS (
    SELECT contypid, function FROM pg_constraint c
    JOIN pgbraid.called_function ON classid = 'pg_constraint'::regclass AND objid = c.oid WHERE contypid <> 0
    UNION
    SELECT whole.oid, function FROM checked, LATERAL (
        SELECT objid FROM pg_depend
        WHERE refclassid = 'pg_type'::regclass AND refobjid = type AND classid = 'pg_type'::regclass
        UNION ALL
        SELECT reltype FROM pg_depend JOIN pg_class c ON c.oid = objid
        WHERE refclassid = 'pg_type'::regclass AND refobjid = type AND classid = 'pg_class'::regclass
          AND relkind IN ('c', 'r', 'p')) whole (oid))
TABLE checked;

GRANT SELECT ON pgbraid.called_function, pgbraid.checked_type TO PUBLIC;

ALTER FUNCTION pgbraid.code_records() RENAME TO named_code_records;
CREATE FUNCTION pgbraid.code_records() RETURNS SETOF text[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY SELECT pgbraid.named_code_records();

    RETURN QUERY
    SELECT ARRAY['defaults', oid::text, pg_get_expr(proargdefaults, 0)] FROM pg_proc
    WHERE oid >= 16384 AND pronargdefaults > 0;

    -- A function in a trigger's WHEN counts as one more trigger.
    RETURN QUERY
    SELECT ARRAY['trigger', tgrelid::text, tgname::text, function::text, tgtype::text]
    FROM pg_trigger t JOIN pgbraid.called_function ON classid = 'pg_trigger'::regclass AND objid = t.oid
    WHERE tgqual IS NOT NULL AND NOT tgisinternal AND tgenabled <> 'D' AND function <> tgfoid;

    -- One in a column's domain counts as a check of the table.
    RETURN QUERY
    SELECT ARRAY['check', typrelid::text, format('%s.%I()', pronamespace::regnamespace, proname)]
    FROM pgbraid.checked_type JOIN pg_type t ON t.oid = type JOIN pg_proc p ON p.oid = function WHERE typrelid <> 0;

    -- A conversion to a type counts as an operator, whose symbol is :: and the type's name.
    RETURN QUERY
    SELECT ARRAY['operator', '::' || typname, function::text]
    FROM (TABLE pgbraid.checked_type UNION SELECT casttarget, castfunc FROM pg_cast WHERE castfunc >= 16384) conversion
    JOIN pg_type t ON t.oid = type;
END $$;
