package io.pgbraid.metadata.catalog;

import java.nio.ByteBuffer;
import java.nio.charset.Charset;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** How keys are divided into shards. NULL is always in shard 0. The proxy and the nodes must agree on each. */
public sealed interface Slicing {
    /** As create_distributed_table spells it. */
    String method();

    int shardOf(ShardKey key);

    /** SQL for the same, which may give NULL in place of 0. */
    String shardSql(KeyType type, String expression);

    /** The key that begins or makes up each shard from 1 on, as text. None for a hash. */
    List<String> bounds();

    /** @param encoding the database's, in which text is hashed */
    record ByHash(int shardCount, Charset encoding) implements Slicing {
        @Override
        public String method() {
            return "hash";
        }

        @Override
        public int shardOf(ShardKey key) {
            return (int) ((hash(key) & Long.MAX_VALUE) % shardCount);
        }

        @Override
        public String shardSql(KeyType type, String expression) {
            return "(%s & %d) %% %d".formatted(type.hashSql(expression), Long.MAX_VALUE, shardCount);
        }

        @Override
        public List<String> bounds() {
            return List.of();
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

    /** Shard n holds the keys from the nth bound up to the next, and shard 0 those below the first. */
    record ByRange(List<String> bounds, List<ShardKey> keys) implements Slicing {
        @Override
        public String method() {
            return "range";
        }

        @Override
        public int shardOf(ShardKey key) {
            return Math.abs(search(key) + 1);
        }

        /** The shard of the greatest key below this one. */
        public int shardBelow(ShardKey key) {
            int found = search(key);
            return found >= 0 ? found : -found - 1;
        }

        private int search(ShardKey key) {
            return key instanceof ShardKey.Null ? -1 : Collections.binarySearch(keys, key, ByRange::compare);
        }

        private static int compare(ShardKey first, ShardKey second) {
            if (first instanceof ShardKey.Uuid one && second instanceof ShardKey.Uuid other) {
                int high = Long.compareUnsigned(
                        one.value().getMostSignificantBits(), other.value().getMostSignificantBits());
                return high != 0
                        ? high
                        : Long.compareUnsigned(
                                one.value().getLeastSignificantBits(),
                                other.value().getLeastSignificantBits());
            }
            return Long.compare(((ShardKey.Whole) first).value(), ((ShardKey.Whole) second).value());
        }

        @Override
        public String shardSql(KeyType type, String expression) {
            return "pg_catalog.width_bucket(%s, %s)".formatted(type.comparable(expression), type.arraySql(bounds));
        }
    }

    /** Shard n holds the nth listed key, and shard 0 all that are not listed. */
    record ByList(List<String> bounds, Map<ShardKey, Integer> shards) implements Slicing {
        @Override
        public String method() {
            return "list";
        }

        @Override
        public int shardOf(ShardKey key) {
            return shards.getOrDefault(key, 0);
        }

        @Override
        public String shardSql(KeyType type, String expression) {
            return "pg_catalog.array_position(%s, %s)".formatted(type.arraySql(bounds), type.comparable(expression));
        }
    }

    /** @param bounds in order, as a node prints them under DateStyle ISO */
    static Slicing of(String method, KeyType type, List<String> bounds) {
        List<ShardKey> keys = bounds.stream()
                .map(bound -> type.fromText(bound, -1).orElseThrow())
                .toList();
        return method.equals("range")
                ? new ByRange(bounds, keys)
                : new ByList(
                        bounds,
                        IntStream.range(0, keys.size())
                                .boxed()
                                .collect(Collectors.toMap(keys::get, index -> index + 1)));
    }
}
