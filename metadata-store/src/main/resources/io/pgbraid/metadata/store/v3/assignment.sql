-- Converts a value to the type of the second argument as storing it would. A cast would cut a long element or field.
CREATE FUNCTION pgbraid.assigned(value anycompatible, target anyelement) RETURNS anyelement LANGUAGE plpgsql STABLE AS $$
BEGIN
    target := value;
    RETURN target;
END $$;
