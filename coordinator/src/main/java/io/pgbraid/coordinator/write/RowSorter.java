package io.pgbraid.coordinator.write;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.rewriter.write.Draft;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.Lines;
import java.util.List;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** Sorts rows by the node that owns their key. Each line gets its place in the input as a last cell. */
final class RowSorter {
    private final WriteExecution execution;
    private final Placement.Sharded table;
    private final SortedMap<NodeId, LineSpool> lines = new TreeMap<>();
    private long rows;

    RowSorter(WriteExecution execution, Placement.Sharded table) {
        this.execution = execution;
        this.table = table;
    }

    /** @param text as a node prints a value of the key's type */
    static ShardKey keyOf(@Nullable String text, Placement.Sharded table) {
        return text == null ? ShardKey.NULL : table.keyOfText(text).orElseThrow(table::unreadableKey);
    }

    void add(@Nullable String key, String line) {
        NodeId node = table.nodeOf(keyOf(key, table));
        lines.computeIfAbsent(node, owner -> execution.shipments().newSpool())
                .add(Lines.concat(line, "{" + rows++ + "}"));
    }

    /** The nodes that have rows, or else one of the table's: a statement without rows still fires its triggers. */
    List<NodeId> nodes() {
        return lines.isEmpty() ? table.map().nodes().subList(0, 1) : List.copyOf(lines.keySet());
    }

    long rowsOn(NodeId node) {
        LineSpool own = lines.get(node);
        return own == null ? 0 : own.size();
    }

    /** A call that returns each node's own lines. */
    String shipped() {
        return execution.shipments().toOwners(lines);
    }

    /** The source for an INSERT that ends like this write. It has one value for each cell. */
    String select(List<String> values, Draft write) {
        return "SELECT " + String.join(", ", values) + Lines.from(shipped())
                + (Scatter.needsPlaces(write, lines.size())
                        ? " WHERE " + Scatter.notingPlace(Lines.cell(values.size()))
                        : "");
    }

    /** Runs an INSERT whose source was made by {@link #select}. */
    String insert(Draft insert, BlockingSink sink) {
        SortedMap<NodeId, Edits> unchanged = new TreeMap<>();
        nodes().forEach(node -> unchanged.put(node, new Edits()));
        return new Scatter(execution).insert(new Localizer(execution).forOwners(insert), unchanged, Set.of(), sink);
    }
}
