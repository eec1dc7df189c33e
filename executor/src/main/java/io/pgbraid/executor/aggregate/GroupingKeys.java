package io.pgbraid.executor.aggregate;

import io.pgbraid.executor.data.KeyTable;
import io.pgbraid.executor.memory.Partitions;
import io.pgbraid.executor.memory.Spool;
import io.pgbraid.executor.memory.Workspace;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.List;
import java.util.function.BiFunction;

/**
 * What a hash operator groups by.
 *
 * @param types of all input columns
 * @param keys columns with native equality
 * @param depth how often its rows have been spilled and read back
 */
public record GroupingKeys(List<ColumnType> types, List<Integer> keys, Workspace workspace, int depth) {
    public GroupingKeys(List<ColumnType> types, List<Integer> keys, Workspace workspace) {
        this(types, keys, workspace, 0);
    }

    KeyTable newTable() {
        return new KeyTable(keys.stream().map(types::get).toList());
    }

    Partitions newPartitions() {
        return new Partitions(workspace, keys, depth);
    }

    /** Runs the same operator over each part of what was spilled, one at a time. */
    Operator revisit(Partitions spilled, BiFunction<Operator, GroupingKeys, Operator> operator) {
        List<Spool> parts =
                spilled.parts().stream().filter(part -> part.rows() > 0).toList();
        GroupingKeys deeper = new GroupingKeys(types, keys, workspace, depth + 1);
        return Sources.chain(parts.size(), i -> operator.apply(Sources.drain(parts.get(i)), deeper));
    }
}
