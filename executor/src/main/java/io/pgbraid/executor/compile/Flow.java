package io.pgbraid.executor.compile;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.Rows;
import io.pgbraid.executor.pipeline.Exchange;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Transform;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.List;
import java.util.function.UnaryOperator;

/**
 * Compiled rows: one stream, or several that can run in parallel. Rows in a meaningful order are always one stream.
 *
 * @param types as the columns are held, which differs from the plan for those that pass to the client untouched
 */
record Flow(List<Operator> streams, List<ColumnType> types) {
    static Flow of(Operator stream, List<ColumnType> types) {
        return new Flow(List.of(stream), types);
    }

    /** A flow whose keys can be hashed, and the columns that hold them. */
    record Keyed(Flow flow, List<Integer> keys) {}

    int width() {
        return types.size();
    }

    List<ColumnType> typesOf(List<Integer> columns) {
        return columns.stream().map(types::get).toList();
    }

    List<ColumnType> typesWith(ColumnType... more) {
        return PlanNode.concat(types, List.of(more));
    }

    Flow each(List<ColumnType> newTypes, UnaryOperator<Operator> operator) {
        return new Flow(streams.stream().map(operator).toList(), newTypes);
    }

    Flow map(List<ColumnType> newTypes, UnaryOperator<Batch> function) {
        return each(newTypes, stream -> Transform.map(stream, function));
    }

    Flow select(List<Integer> columns) {
        return columns.equals(Rows.firstColumns(width()))
                ? this
                : map(typesOf(columns), batch -> batch.select(columns));
    }

    /** Drops the helper columns at the end. */
    Flow truncate(int width) {
        return select(Rows.firstColumns(width));
    }

    Operator single() {
        return streams.size() == 1 ? streams.get(0) : Exchange.union(streams);
    }

    /** Rows with equal keys end up in one stream. */
    Flow partition(List<Integer> keys, int count) {
        return count <= 1 || keys.isEmpty()
                ? of(single(), types)
                : new Flow(Exchange.partition(streams, keys, count), types);
    }
}
