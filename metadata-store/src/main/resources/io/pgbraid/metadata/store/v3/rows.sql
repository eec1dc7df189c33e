-- Lets rows be read and copied between nodes as the session that stored them would.

-- A date or time as a session with these settings reads it, in a form that no setting reads differently.
CREATE FUNCTION pgbraid.iso_text(value text, type regtype, date_style text, time_zone text, abbreviations text) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    own text := pg_catalog.current_setting('timezone_abbreviations');
BEGIN
    IF own = abbreviations THEN
        RETURN pgbraid.iso_text(value, type, date_style, time_zone);
    END IF;
    PERFORM pg_catalog.set_config('timezone_abbreviations', abbreviations, true);
    value := pgbraid.iso_text(value, type, date_style, time_zone);
    PERFORM pg_catalog.set_config('timezone_abbreviations', own, true);
    RETURN value;
END $$;

-- The NOT VALID constraints that rows of these tables break on this node, so that a copy of the rows would be rejected.
-- Each comes with the statement that drops it and those that bring it back. An inherited one has none.
CREATE FUNCTION pgbraid.unmet_constraints(tables regclass[])
RETURNS TABLE (constraint_name name, is_foreign_key boolean, lift text, restore text[]) LANGUAGE plpgsql STRICT
SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO' SET extra_float_digits = 3 AS $$
DECLARE
    c record;
    subject text;
    unmet boolean;
BEGIN
    FOR c IN
        SELECT k.*, r.oid::regclass AS relation, a.attname AS domain_column
        FROM pg_class r
        JOIN pg_constraint k ON NOT convalidated AND (conrelid = r.oid OR contypid <> 0)
        LEFT JOIN pg_attribute a ON attrelid = r.oid AND atttypid = contypid AND NOT attisdropped
        LEFT JOIN pg_type t ON t.oid = contypid
        WHERE r.oid = ANY (tables) AND (contypid = 0 OR attname IS NOT NULL)
          AND pg_has_role(coalesce(typowner, relowner), 'USAGE') AND pg_get_constraintdef(k.oid) !~ 'NOT ENFORCED( NOT VALID)?$'
        ORDER BY conname
    LOOP
        BEGIN
            EXECUTE format('SELECT %s FROM %s c', CASE
                WHEN c.contypid <> 0 THEN format('count(%I::text::%s) < 0', c.domain_column, c.contypid::regtype)
                WHEN c.contype = 'c' THEN format('bool_or(NOT (%s))', pg_get_expr(c.conbin, c.conrelid))
                ELSE (
                    SELECT CASE c.contype WHEN 'n' THEN format('count(%s) < count(*)', own) ELSE format(
                        'bool_or(num_nulls(%s) = 0 AND (%1$s) NOT IN (SELECT %s FROM %s p WHERE num_nulls(%2$s) = 0))',
                        own, referenced, c.confrelid::regclass) END
                    FROM (SELECT string_agg('c.' || quote_ident(a.attname), ', ' ORDER BY place),
                                 string_agg('p.' || quote_ident(f.attname), ', ' ORDER BY place)
                          FROM unnest(c.conkey, c.confkey) WITH ORDINALITY pair (own_number, referenced_number, place)
                          JOIN pg_attribute a ON (a.attrelid, a.attnum) = (c.conrelid, own_number)
                          LEFT JOIN pg_attribute f ON (f.attrelid, f.attnum) = (c.confrelid, referenced_number)
                         ) lists (own, referenced)) END, c.relation)
            INTO unmet;
        EXCEPTION WHEN OTHERS THEN
            -- A domain tells by an error. Any other error leaves it open, and lifting the constraint is right either way.
            unmet := true;
        END;
        CONTINUE WHEN unmet IS NOT TRUE;

        subject := CASE c.contypid WHEN 0 THEN 'TABLE ' || c.relation ELSE 'DOMAIN ' || c.contypid::regtype END;
        constraint_name := c.conname;
        is_foreign_key := c.contype = 'f';
        lift := CASE c.coninhcount WHEN 0 THEN format('ALTER %s DROP CONSTRAINT %I', subject, c.conname) END;
        restore := format('ALTER %s ADD CONSTRAINT %I %s', subject, c.conname, pg_get_constraintdef(c.oid)) || ARRAY(
            SELECT format('COMMENT ON CONSTRAINT %I ON %s IS %L', c.conname, regexp_replace(subject, '^TABLE ', ''), note)
            FROM obj_description(c.oid, 'pg_constraint') note WHERE note IS NOT NULL
            UNION ALL (
                -- A partition that was made later has the constraint as a valid one.
                WITH RECURSIVE heir (oid) AS (
                    SELECT c.conrelid UNION SELECT inhrelid FROM pg_inherits JOIN heir ON inhparent = heir.oid)
                SELECT format('ALTER TABLE %s VALIDATE CONSTRAINT %I', conrelid::regclass, conname)
                FROM heir JOIN pg_constraint ON conrelid = heir.oid WHERE conname = c.conname AND convalidated));
        RETURN NEXT;
    END LOOP;
END $$;

-- The search path that a session of this database starts with, unless its role has another.
CREATE FUNCTION pgbraid.database_search_path() RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce(
        (SELECT option_value FROM pg_db_role_setting, pg_options_to_table(setconfig)
         WHERE setrole = 0 AND setdatabase IN (0, (SELECT oid FROM pg_database WHERE datname = current_database()))
           AND option_name = 'search_path' ORDER BY setdatabase DESC LIMIT 1),
        (SELECT boot_val FROM pg_settings WHERE name = 'search_path'))
$$;
