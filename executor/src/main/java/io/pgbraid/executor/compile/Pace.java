package io.pgbraid.executor.compile;

import io.pgbraid.rewriter.physical.PlanNode;
import java.util.IdentityHashMap;
import java.util.Map;
import java.util.function.LongSupplier;

/**
 * How many more rows of each primitive are sure to be read, as the limits above it and the client tell. A query that
 * locks rows must not run ahead of that.
 */
final class Pace {
    private final Map<PlanNode, LongSupplier> readers = new IdentityHashMap<>();

    /** It holds further down too, as long as each row that is wanted takes at least one row of the input. */
    void set(PlanNode node, LongSupplier wanted) {
        readers.put(node, wanted);
        if (node instanceof PlanNode.Project
                || node instanceof PlanNode.Filter
                || node instanceof PlanNode.FirstOfGroup
                || node instanceof PlanNode.Shared
                || node instanceof PlanNode.UnionAll) {
            node.inputs().forEach(input -> set(input, wanted));
        }
    }

    /** At least 1, since it is asked only while a row is being waited for. */
    long wanted(PlanNode node) {
        LongSupplier reader = readers.get(node);
        return reader == null ? Long.MAX_VALUE : Math.max(1, reader.getAsLong());
    }
}
