-- The layout of the cluster. Every node holds the same rows, except in the tables that say otherwise.

-- Which cluster this database belongs to, and as which node.
CREATE TABLE pgbraid.identity (
    cluster uuid NOT NULL,
    node integer NOT NULL
);
CREATE UNIQUE INDEX ON pgbraid.identity ((true));

-- Filled on the home node only. It holds no credentials: proxies bring their own. A draining node gets
-- no new shards. A removed one keeps its row, so that its id is never used again.
CREATE TABLE pgbraid.node (
    id integer PRIMARY KEY,
    name text NOT NULL UNIQUE,
    host text NOT NULL,
    port integer NOT NULL,
    database text NOT NULL,
    state text NOT NULL DEFAULT 'active' CHECK (state IN ('active', 'draining', 'removed'))
);

-- Shard n is on the node owners[n + 1]. New tables join the oldest implicit map that suits them. By range, shard n
-- begins at bounds[n]; by list, it is that one key. Shard 0 has the rest.
CREATE TABLE pgbraid.shard_map (
    id integer PRIMARY KEY,
    owners integer[] NOT NULL,
    implicit boolean NOT NULL,
    method text NOT NULL CHECK (method IN ('hash', 'range', 'list')),
    key_type regtype,
    bounds text[],
    CHECK (cardinality(owners) = cardinality(bounds) + 1)
);

-- A row without a map is a reference table. A regclass follows renames, and is dumped as a name. The key's name
-- decides, since a restore may renumber columns; its number only carries the name across one schema change.
CREATE TABLE pgbraid.placement (
    relation regclass PRIMARY KEY,
    shard_map integer REFERENCES pgbraid.shard_map,
    key_name name,
    key_number smallint,
    CHECK ((shard_map IS NULL) = (key_name IS NULL))
);

-- As with keys, the signature decides. A regprocedure column would stop pg_upgrade.
CREATE TABLE pgbraid.distributed_routine (
    signature text NOT NULL,
    routine oid NOT NULL,
    key_position integer,
    shard_map integer REFERENCES pgbraid.shard_map,
    key_type oid,
    key_modifier integer
);

-- Every change of schema or placement updates this row first, so such transactions run one at a time.
CREATE TABLE pgbraid.version (
    number bigint NOT NULL,
    changed_by xid NOT NULL
);
INSERT INTO pgbraid.version VALUES (1, '0');

-- The last word to all proxies, on the home node. While the transaction fenced_by runs, they start no statement.
CREATE TABLE pgbraid.announcement (
    number bigint NOT NULL,
    fenced_by xid NOT NULL,
    displaced bigint[] NOT NULL
);
INSERT INTO pgbraid.announcement VALUES (1, '0', '{}');

GRANT SELECT ON pgbraid.migration, pgbraid.identity, pgbraid.node, pgbraid.shard_map, pgbraid.placement,
    pgbraid.distributed_routine, pgbraid.version, pgbraid.announcement TO PUBLIC;
