-- Stand-ins for the proxy's placement functions, so that a schema can be loaded straight into a node. They only write
-- the metadata, and deal shards to two nodes in turn, as the proxy does.
CREATE SCHEMA placement;
SET search_path = public, placement;

CREATE FUNCTION placement.create_reference_table(target regclass) RETURNS void LANGUAGE sql AS $$
    SELECT pgbraid.place_table(target, NULL, NULL)
$$;

-- Without colocate_with, a table gets a map of its own. Bounds must be given in order.
CREATE FUNCTION placement.create_distributed_table(
    target regclass, key name, method text DEFAULT 'hash', colocate_with text DEFAULT 'none',
    shard_count integer DEFAULT 256, bounds text[] DEFAULT NULL) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    map integer := (SELECT shard_map FROM pgbraid.placement WHERE relation = to_regclass(nullif(colocate_with, 'none')));
BEGIN
    IF map IS NULL THEN
        map := (SELECT coalesce(max(id), 0) + 1 FROM pgbraid.shard_map);
        PERFORM pgbraid.add_shard_map(
            map, ARRAY(SELECT n % 2 + 1 FROM generate_series(0, coalesce(cardinality(bounds), shard_count - 1)) n), false,
            method, (SELECT atttypid FROM pg_attribute WHERE attrelid = target AND attname = key AND method <> 'hash'), bounds);
    END IF;
    PERFORM pgbraid.place_table(target, map, key);
END $$
