-- Removing a node that is dead.

-- On the home node: the nodes that were given up. From the moment of its entry no proxy uses a node or asks it for a
-- decision, although it leaves the layout only afterwards. An entry is never taken back.
CREATE TABLE pgbraid.lost_node (
    id integer PRIMARY KEY,
    lost_at timestamptz NOT NULL DEFAULT pg_catalog.clock_timestamp()
);

-- Part of a transaction that is about to prepare, so the row shows exactly if that part has committed. Should the deciding
-- node be lost, the other parts learn from it that they must commit too.
CREATE FUNCTION pgbraid.witness_commit(secret bytea) RETURNS void LANGUAGE plpgsql SECURITY DEFINER AS $$
BEGIN
    INSERT INTO pgbraid.commit_decisions (id, committed)
    VALUES (pg_catalog.left(pg_catalog.encode(pg_catalog.sha256(secret), 'hex'), 32)::pg_catalog.uuid, true);
END $$;

DROP FUNCTION pgbraid.remove_node(text);
DELETE FROM pgbraid.installed_object WHERE address = 'remove_node(text)';

CREATE FUNCTION pgbraid.remove_node(name text, force boolean DEFAULT false, lose_rows boolean DEFAULT false)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgbraid.command('remove_node', name, force::text, lose_rows::text);
END $$;
