package io.pgbraid.operations.admin;

import io.pgbraid.coordinator.schema.SchemaChange;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.metadata.catalog.ShardMap;
import io.pgbraid.metadata.catalog.Slicing;
import io.pgbraid.metadata.catalog.TextArray;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Finds or makes the shard map that a table goes on. */
final class ShardMaps {
    private static final int MAX_SHARD_COUNT = 65_536;

    private final SchemaChange change;
    private final Catalog catalog;

    ShardMaps(SchemaChange change) {
        this.change = change;
        this.catalog = change.before();
    }

    static Placement.Sharded colocatedWith(Relation other, KeyType type, Optional<Integer> shardCount) {
        Placement.Sharded sharded = other.sharding()
                .orElseThrow(() -> Call.invalid(
                        "cannot co-locate with \"%s\", which is not sharded".formatted(other.name()),
                        "Distribute that table first."));
        if (!sharded.keyType().hashesLike(type)) {
            throw Call.invalid(
                    "cannot co-locate a key of type %s with \"%s\", whose key has type %s"
                            .formatted(
                                    type.sqlName(), other.name(), sharded.key().typeName()),
                    "The keys must have one type, but for the width of an integer, and text beside varchar.");
        }
        if (shardCount.filter(count -> count != sharded.map().shardCount()).isPresent()) {
            throw Call.invalid(
                    "cannot co-locate with \"%s\", which has %d shards"
                            .formatted(other.name(), sharded.map().shardCount()),
                    "Leave shard_count out.");
        }
        return sharded;
    }

    /** A table that its key refers to decides; otherwise tables with like keys and as many shards go together. */
    Optional<Integer> byDefault(Relation table, Column key, KeyType type, Optional<Integer> shardCount) {
        Stream<Placement.Sharded> referenced = table.foreignKeys().stream()
                .filter(foreign -> shardCount.isEmpty() && foreign.columns().contains(key.name()))
                .flatMap(foreign -> catalog.relation(foreign.referencedTable()).flatMap(Relation::sharding).stream())
                .filter(sharded -> sharded.keyType().hashesLike(type));
        Stream<Placement.Sharded> alike = implicit(type)
                .filter(sharded -> sharded.map().shardCount() == shardCount.orElse(ShardMap.DEFAULT_SHARD_COUNT));
        return Stream.concat(referenced, alike)
                .map(sharded -> sharded.map().id())
                .findFirst();
    }

    /** A table's placement for each map that was not made for a table alone, the oldest first. */
    Stream<Placement.Sharded> implicit(KeyType type) {
        List<Integer> implicit = ids("SELECT id FROM pgbraid.shard_map WHERE implicit");
        return catalog.shardMaps().stream()
                .filter(map -> implicit.contains(map.id()))
                .flatMap(map -> catalog.tablesOf(map).stream().limit(1))
                .flatMap(table -> table.sharding().stream())
                .filter(sharded -> sharded.keyType().hashesLike(type));
    }

    int addHashed(KeyType type, Optional<Integer> shardCount, boolean implicit) {
        if (type.isTime()) {
            throw PgException.refusal(
                    "a key of type " + type.sqlName() + " cannot be hashed",
                    "Shard by range, as in create_distributed_table('t', 'day', 'range', bounds => '{2024-01-01,2025-01-01}').");
        }
        int id = nextId();
        change.runEverywhere(
                "SELECT pgbraid.add_shard_map($1, $2, $3)",
                id,
                inTurn(shardCount.orElse(ShardMap.DEFAULT_SHARD_COUNT)),
                implicit);
        return id;
    }

    /** @param bounds an array's text, which is read with the session's DateStyle and TimeZone */
    int addBounded(String method, KeyType type, String bounds) {
        if (method.equals("range") && type.isString()) {
            throw PgException.refusal(
                    "a text key cannot be sharded by range, since its order depends on the collation",
                    "Use list or hash.");
        }
        List<String> sorted = sorted(type, bounds);
        int id = nextId();
        change.runEverywhere(
                "SELECT pgbraid.add_shard_map($1, $2, false, $3, $4, $5)",
                id,
                inTurn(sorted.size() + 1),
                method,
                type.oid(),
                TextArray.format(sorted));
        return id;
    }

    /** Begins a shard at this key. No row moves, since the shard stays on the key's node. */
    void split(Placement.Sharded table, String key) {
        ShardMap map = table.map();
        if (map.slicing() instanceof Slicing.ByHash) {
            throw PgException.refusal(
                    "a hash shard cannot be split", "Distribute the table again, with a higher shard_count.");
        }
        List<String> bounds = sorted(
                table.keyType(),
                TextArray.format(Stream.concat(map.slicing().bounds().stream(), Stream.of(key))
                        .toList()));
        requireCount(bounds.size() + 1);
        Stream<ShardKey> firstKeys = Stream.concat(
                Stream.of(ShardKey.NULL),
                bounds.stream().map(bound -> table.keyOfText(bound).orElseThrow()));
        change.runEverywhere(
                "SELECT pgbraid.assign_shards($1, $2, $3)",
                map.id(),
                TextArray.format(
                        firstKeys.map(first -> table.nodeOf(first).value()).toList()),
                TextArray.format(bounds));
    }

    private List<String> sorted(KeyType type, String bounds) {
        String sql = "SELECT pgbraid.canonical_bounds($1::pg_catalog." + type.comparedType() + "[])";
        return TextArray.parse(change.calls().value(catalog.home(), sql, bounds))
                .all();
    }

    /** The owners of this many shards, which the nodes take in turn. */
    private String inTurn(int count) {
        requireCount(count);
        List<Integer> nodes = ids("SELECT id FROM pgbraid.node WHERE state = 'active' ORDER BY id");
        return TextArray.format(IntStream.range(0, count)
                .mapToObj(shard -> nodes.get(shard % nodes.size()))
                .toList());
    }

    private static void requireCount(int count) {
        if (count < 1 || count > MAX_SHARD_COUNT) {
            throw Call.invalid(
                    "a table must have between 1 and " + MAX_SHARD_COUNT + " shards",
                    "The default of 256 suits most tables.");
        }
    }

    private int nextId() {
        return catalog.shardMaps().stream().mapToInt(ShardMap::id).max().orElse(0) + 1;
    }

    private List<Integer> ids(String sql) {
        return change.calls().read(catalog.home(), sql).stream()
                .map(row -> Integer.valueOf(row[0]))
                .toList();
    }
}
