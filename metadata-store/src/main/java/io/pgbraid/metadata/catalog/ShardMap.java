package io.pgbraid.metadata.catalog;

import io.pgbraid.metadata.NodeId;
import java.nio.ByteBuffer;
import java.nio.charset.Charset;
import java.util.List;
import java.util.stream.IntStream;

/** Assigns keys to shards and shards to nodes. The tables that share a map are co-located. */
public final class ShardMap {
    public static final int DEFAULT_SHARD_COUNT = 256;

    private final int id;
    private final List<NodeId> owners;
    private final List<NodeId> nodes;
    private final Charset encoding;

    /**
     * @param owners the node of each shard
     * @param encoding the database's, in which text is hashed
     */
    public ShardMap(int id, List<NodeId> owners, Charset encoding) {
        this.id = id;
        this.owners = List.copyOf(owners);
        this.nodes = owners.stream().distinct().sorted().toList();
        this.encoding = encoding;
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

    public int shardOf(ShardKey key) {
        return (int) ((hash(key) & Long.MAX_VALUE) % owners.size());
    }

    String shardSql(KeyType type, String expression) {
        return "coalesce((%s & %d) %% %d, 0)::pg_catalog.int4"
                .formatted(type.hashSql(expression), Long.MAX_VALUE, owners.size());
    }

    private long hash(ShardKey key) {
        if (key instanceof ShardKey.Whole whole) {
            return ExtendedHash.of(whole.value());
        }
        if (key instanceof ShardKey.Text text) {
            return ExtendedHash.of(text.value().getBytes(encoding));
        }
        if (key instanceof ShardKey.Uuid uuid) {
            return ExtendedHash.of(ByteBuffer.allocate(16)
                    .putLong(uuid.value().getMostSignificantBits())
                    .putLong(uuid.value().getLeastSignificantBits())
                    .array());
        }
        return 0;
    }
}
