package io.pgbraid.metadata.catalog;

import io.pgbraid.metadata.NodeId;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;

/** Assigns keys to shards and shards to nodes. The tables that share a map are co-located. */
public final class ShardMap {
    public static final int DEFAULT_SHARD_COUNT = 256;

    private final int id;
    private final List<NodeId> owners;
    private final List<NodeId> nodes;
    private final Slicing slicing;
    private final Optional<Orphans> orphans;

    /** Shards that have moved away from a node which still holds their old rows. */
    public record Orphans(NodeId node, List<Integer> shards) {}

    /** @param owners the node of each shard */
    public ShardMap(int id, List<NodeId> owners, Slicing slicing) {
        this(id, owners, slicing, Optional.empty());
    }

    ShardMap(int id, List<NodeId> owners, Slicing slicing, Optional<Orphans> orphans) {
        this.orphans = orphans;
        this.id = id;
        this.owners = List.copyOf(owners);
        this.nodes = owners.stream().distinct().sorted().toList();
        this.slicing = slicing;
    }

    /** The number of the co-location group. */
    public int id() {
        return id;
    }

    public int shardCount() {
        return owners.size();
    }

    /** The nodes that own a shard, in the order of their ids. */
    public List<NodeId> nodes() {
        return nodes;
    }

    /** The node of each shard. */
    public List<NodeId> owners() {
        return owners;
    }

    public NodeId nodeOf(int shard) {
        return owners.get(shard);
    }

    public List<Integer> shardsOn(NodeId node) {
        return IntStream.range(0, owners.size())
                .filter(shard -> owners.get(shard).equals(node))
                .boxed()
                .toList();
    }

    public Optional<Orphans> orphans() {
        return orphans;
    }

    public Slicing slicing() {
        return slicing;
    }

    public int shardOf(ShardKey key) {
        return slicing.shardOf(key);
    }

    String shardSql(KeyType type, String expression) {
        return "coalesce(" + slicing.shardSql(type, expression) + ", 0)::pg_catalog.int4";
    }
}
