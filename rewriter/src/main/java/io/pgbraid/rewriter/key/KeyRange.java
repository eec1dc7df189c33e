package io.pgbraid.rewriter.key;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.metadata.catalog.Slicing;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.stream.IntStream;

/** Inequalities on a shard key that all hold. They narrow a table that is sharded by range, and say nothing of others. */
public record KeyRange(List<Limit> limits) implements KeyChoice {
    private static final Map<String, String> MIRRORED = Map.of("<", ">", "<=", ">=", ">", "<", ">=", "<=");

    /** @param operator with the key on its left */
    public record Limit(String operator, KeyValue value) {
        /** Empty unless the operator is an inequality. */
        public static Optional<Limit> of(String operator, boolean keyFirst, KeyValue value) {
            return Optional.ofNullable(MIRRORED.get(operator))
                    .map(mirrored -> new Limit(keyFirst ? operator : mirrored, value));
        }
    }

    @Override
    public Optional<List<ShardKey>> keys(Placement.Sharded table, Bindings bindings) {
        return Optional.empty();
    }

    /** A limit that only a node can read is left out. */
    @Override
    public boolean forEachNode(Placement.Sharded table, Bindings bindings, boolean withNull, Consumer<NodeId> action) {
        if (!(table.map().slicing() instanceof Slicing.ByRange ranges)) {
            return false;
        }
        int first = 0;
        int last = table.map().shardCount() - 1;
        for (Limit limit : limits) {
            for (ShardKey key : limit.value().keys(table, bindings).orElse(List.of())) {
                if (limit.operator().startsWith(">")) {
                    first = Math.max(first, ranges.shardOf(key));
                } else {
                    boolean excluded =
                            limit.operator().equals("<") && !limit.value().mayBeRounded(bindings);
                    last = Math.min(last, excluded ? ranges.shardBelow(key) : ranges.shardOf(key));
                }
            }
        }
        IntStream.rangeClosed(first, last)
                .mapToObj(table.map()::nodeOf)
                .distinct()
                .forEach(action);
        return true;
    }

    @Override
    public KeyRange readFrom(SqlText text) {
        return new KeyRange(limits.stream()
                .map(limit -> new Limit(limit.operator(), limit.value().readFrom(text)))
                .toList());
    }
}
