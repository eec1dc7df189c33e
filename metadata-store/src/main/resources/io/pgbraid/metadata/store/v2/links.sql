-- Sends the rows of a join from node to node through dblink. The client's own session computes them, and the control
-- role only carries them: as parcels of arrays, which the receiving session takes out of a table.

-- How the control role on this node reaches each node, itself included.
CREATE TABLE pgbraid.link (node integer PRIMARY KEY, address text NOT NULL);

-- A parcel is wanted for as long as its reader holds an advisory lock.
CREATE UNLOGGED TABLE pgbraid.parcel (delivery uuid NOT NULL, reader integer NOT NULL, columns text[] NOT NULL);
ALTER TABLE pgbraid.parcel ALTER columns SET STORAGE EXTERNAL;

-- Runs a statement in a transaction of its own. Only the control role may read the address.
CREATE FUNCTION pgbraid.call_node(target integer, command text) RETURNS SETOF text
LANGUAGE plpgsql PARALLEL RESTRICTED SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN QUERY EXECUTE format('SELECT * FROM %s.dblink($1, $2) answer (value text)',
        (SELECT extnamespace::regnamespace FROM pg_extension WHERE extname = 'dblink'))
    USING (SELECT address FROM pgbraid.link WHERE node = target),
        'SET default_transaction_read_only = off; SET TRANSACTION READ WRITE; ' || command;
END $$;

-- A foreign server named after a node takes the place of its address, and can bring a password.
CREATE FUNCTION pgbraid.link_to(target integer, name text, plain_address text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO pgbraid.link
    VALUES (target, coalesce((SELECT srvname::text FROM pg_foreign_server WHERE srvname = 'pgbraid_' || name), plain_address))
    ON CONFLICT (node) DO UPDATE SET address = excluded.address WHERE link.address <> excluded.address;
    IF (SELECT cluster || ' ' || target FROM pgbraid.identity) NOT IN (SELECT pgbraid.call_node(target,
        'SELECT cluster || '' '' || node FROM pgbraid.identity WHERE has_table_privilege(''pgbraid.parcel'', ''INSERT'')'))
    THEN
        RAISE EXCEPTION 'the link to % leads to another database, or logs in as another role', name;
    END IF;
END $$;

CREATE FUNCTION pgbraid.exact_text(elements anyarray) RETURNS text LANGUAGE plpgsql STABLE PARALLEL SAFE
SET extra_float_digits = 3 SET DateStyle = 'ISO' AS $$
BEGIN
    RETURN elements::text;
END $$;

CREATE FUNCTION pgbraid.expect_parcels(reader integer) RETURNS bigint
RETURN (SELECT count(*) FROM pg_catalog.pg_advisory_xact_lock_shared(1885826155, reader));

-- Returns the bytes that each node got.
CREATE FUNCTION pgbraid.send_parcel(delivery uuid, reader integer, nodes integer[], columns text[]) RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER PARALLEL RESTRICTED SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    command text := format('INSERT INTO pgbraid.parcel VALUES (%L, %s, %L) RETURNING 1', delivery, reader, columns);
BEGIN
    PERFORM pgbraid.call_node(node, command) FROM unnest(nodes) node;
    RETURN octet_length(command);
END $$;

-- Each column as the text of one array. The caller's snapshot is older than the parcels, so a link fetches them.
CREATE FUNCTION pgbraid.take_parcels(delivery uuid, width integer, OUT place bigint, OUT elements text, OUT parcels bigint)
RETURNS SETOF record LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    WITH taken AS MATERIALIZED (
        SELECT parcel::text[] AS columns, number FROM pgbraid.call_node((SELECT node FROM pgbraid.identity),
            format('DELETE FROM pgbraid.parcel WHERE delivery = %L RETURNING columns', $1)) WITH ORDINALITY answer (parcel, number))
    SELECT n::bigint, '{' || coalesce(string_agg(substr(left(columns[n], -1), 2), ',' ORDER BY number), '') || '}', count(number)
    FROM generate_series(1, width) n LEFT JOIN taken ON true GROUP BY n
$$;

CREATE FUNCTION pgbraid.drop_unwanted_parcels() RETURNS void LANGUAGE sql AS $$
    DELETE FROM pgbraid.parcel
    WHERE reader::oid NOT IN (SELECT objid FROM pg_locks WHERE locktype = 'advisory' AND classid = 1885826155)
$$;
