package io.pgbraid.rewriter.locate;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.rewriter.key.Bindings;
import io.pgbraid.rewriter.key.KeyChoice;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Consumer;

/**
 * The only keys of one table that a statement needs.
 *
 * @param stored whether the keys are written or passed to a routine, so that NULL too has a node; compared, it has none
 */
public record Pin(Placement.Sharded table, List<? extends KeyChoice> values, boolean stored) {
    /** Gives the action the node of each key, repeats included. Returns false if some key cannot be read here. */
    public boolean forEachNode(Bindings bindings, Consumer<NodeId> action) {
        for (int i = 0; i < values.size(); i++) {
            if (!values.get(i).forEachNode(table, bindings, stored, action)) {
                return false;
            }
        }
        return true;
    }

    /** Empty if some key cannot be read here. */
    public Optional<List<ShardKey>> keys(Bindings bindings) {
        List<ShardKey> all = new ArrayList<>();
        for (KeyChoice value : values) {
            Optional<List<ShardKey>> keys = value.keys(table, bindings);
            if (keys.isEmpty()) {
                return Optional.empty();
            }
            all.addAll(keys.get());
        }
        return Optional.of(all);
    }

    /** In the order of their ids; all of the table's if some key cannot be read here. */
    public List<NodeId> nodes(Bindings bindings) {
        Set<NodeId> nodes = new TreeSet<>();
        return forEachNode(bindings, nodes::add)
                ? List.copyOf(nodes)
                : table.map().nodes();
    }
}
