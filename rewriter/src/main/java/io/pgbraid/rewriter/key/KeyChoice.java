package io.pgbraid.rewriter.key;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;

/** Something in a statement that narrows the rows of a sharded table to some keys or shards. */
public sealed interface KeyChoice permits KeyValue, KeyRange, ShardNumber {
    /** The keys that this execution names, NULL included; empty if only a node can tell, or would reject the value. */
    Optional<List<ShardKey>> keys(Placement.Sharded table, Bindings bindings);

    /**
     * Gives the action the node of each key, repeats included. Returns false if they cannot be told here.
     *
     * @param withNull whether a NULL key counts
     */
    boolean forEachNode(Placement.Sharded table, Bindings bindings, boolean withNull, Consumer<NodeId> action);

    /** Whether it has so many keys that hardly a shard is without one. */
    default boolean isLongList() {
        return false;
    }

    /** For a choice that stands in other text than the statement's, such as a view's. */
    KeyChoice readFrom(SqlText text);
}
