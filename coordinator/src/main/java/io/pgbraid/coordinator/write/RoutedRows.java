package io.pgbraid.coordinator.write;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.writeplan.RoutedValues;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import java.util.List;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** An intermediate result with a part for each node. */
final class RoutedRows {
    private final Supplier<IntermediateResult> newPart;
    private final SortedMap<NodeId, IntermediateResult> parts = new TreeMap<>();
    private long rows;
    private boolean havePlaces;

    RoutedRows(Supplier<IntermediateResult> newPart) {
        this.newPart = newPart;
    }

    void add(NodeId node, String line) {
        parts.computeIfAbsent(node, absent -> newPart.get()).add(line);
        rows++;
    }

    /**
     * Gives the line to the owner of its key, with its place in the input as a last cell.
     *
     * @param key as a node prints a value of the key's type
     */
    void route(Placement.Sharded table, @Nullable String key, String line) {
        add(table.nodeOf(RoutedValues.keyOf(key, table)), Lines.concat(line, "{" + rows + "}"));
        havePlaces = true;
    }

    boolean havePlaces() {
        return havePlaces;
    }

    long rows() {
        return rows;
    }

    Optional<IntermediateResult> partOf(NodeId node) {
        return Optional.ofNullable(parts.get(node));
    }

    boolean fitsInOneBatchEach() {
        return parts.values().stream().allMatch(part -> part.batches() == 1);
    }

    WriteArguments.Owners owners() {
        return new WriteArguments.Owners(List.copyOf(parts.keySet()));
    }
}
