package io.pgbraid.executor.compile;

import io.pgbraid.rewriter.physical.ColumnType;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;

/**
 * What the consumers of some rows will do with them.
 *
 * @param verbatim the columns that only pass on to the client, with the type to hold their rendered values in
 * @param drained whether all rows are read without waiting for a node or the client. Only then may a scan occupy its
 *     connection until it ends, which lets the node run it in parallel and saves round trips.
 */
record Demand(Map<Integer, ColumnType> verbatim, boolean drained) {
    static final Demand ANY = new Demand(Map.of(), false);
    static final Demand DRAINED = new Demand(Map.of(), true);

    /** The demand of an operator that reads these columns and passes all on. */
    Demand reading(Collection<Integer> columns) {
        Map<Integer, ColumnType> rest = new HashMap<>(verbatim);
        columns.forEach(rest::remove);
        return new Demand(rest, drained);
    }

    /** The demand on an input whose columns appear at an offset. */
    Demand part(int offset, int width) {
        Map<Integer, ColumnType> shifted = new HashMap<>();
        verbatim.forEach((column, type) -> {
            if (column >= offset && column < offset + width) {
                shifted.put(column - offset, type);
            }
        });
        return new Demand(shifted, drained);
    }

    Demand drained(boolean isDrained) {
        return new Demand(verbatim, isDrained);
    }

    /** The types in which to read these columns from a node. */
    List<ColumnType> apply(List<ColumnType> types) {
        return IntStream.range(0, types.size())
                .mapToObj(i -> verbatim.getOrDefault(i, types.get(i)))
                .toList();
    }
}
