package io.pgbraid.executor.aggregate;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.executor.order.GroupStarts;
import io.pgbraid.executor.order.WholeGroups;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.remote.HomeQuery;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Measure;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** Aggregates batches of whole groups. The home node computes the measures that have no kernel, in one request. */
public final class NodeAggregate {
    private final List<Integer> keys;
    private final List<Optional<NativeMeasure>> kernels;
    private final HomeQuery query;

    /** @param keys columns with native equality */
    public NodeAggregate(Remote remote, List<ColumnType> types, List<Integer> keys, List<Measure> measures) {
        this.keys = keys;
        kernels = measures.stream()
                .map(measure -> NativeMeasure.of(measure, types).filter(kernel -> !measure.isDistinct()))
                .toList();
        List<Measure> foreign = IntStream.range(0, measures.size())
                .filter(i -> kernels.get(i).isEmpty())
                .mapToObj(measures::get)
                .toList();
        List<Integer> columns = new ArrayList<>(keys.isEmpty() ? List.of() : List.of(types.size()));
        foreign.forEach(measure -> columns.addAll(measure.columns()));
        String group = HomeQuery.column(types.size());
        query = new HomeQuery(
                remote,
                PlanNode.concat(types, List.of(ColumnType.INTEGER)),
                columns,
                foreign.stream()
                        .map(measure -> HomeQuery.typed(measure.print(HomeQuery::column), measure.type()))
                        .collect(Collectors.joining(", ")),
                keys.isEmpty() ? "" : "GROUP BY " + group + " ORDER BY " + group,
                foreign.stream().map(Measure::type).toList());
    }

    /** With no keys there is one group, even of no rows. */
    public Operator aggregate(Batch batch) {
        int[] groups = WholeGroups.number(batch, keys);
        Batch heads = keys.isEmpty() ? new Batch(1) : batch.select(keys).take(new GroupStarts(keys).find(batch));
        return query.ask(batch.with(LongVector.of(groups))).then(heads.rows(), answer -> {
            Vector[] values = new Vector[kernels.size()];
            int answered = 0;
            for (int i = 0; i < values.length; i++) {
                values[i] = kernels.get(i).isEmpty()
                        ? answer.column(answered++)
                        : compute(kernels.get(i).orElseThrow(), batch, groups, heads.rows());
            }
            return heads.with(values);
        });
    }

    private static Vector compute(NativeMeasure measure, Batch batch, int[] groups, int count) {
        Accumulator accumulator = measure.accumulators().get();
        accumulator.grow(count);
        measure.addAll(accumulator, groups, batch);
        return measure.results(accumulator, 0, count);
    }
}
