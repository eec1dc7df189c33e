package io.pgbraid.executor.compile;

import static java.util.Objects.requireNonNull;

import io.pgbraid.executor.aggregate.GroupingKeys;
import io.pgbraid.executor.aggregate.HashAggregate;
import io.pgbraid.executor.aggregate.MarkDistinct;
import io.pgbraid.executor.aggregate.NativeMeasure;
import io.pgbraid.executor.aggregate.NodeAggregate;
import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.BatchBuilder;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Rows;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.executor.order.WholeGroups;
import io.pgbraid.executor.pipeline.Expand;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Phased;
import io.pgbraid.executor.pipeline.SharedInput;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.executor.pipeline.Transform;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Measure;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** GROUP BY and DISTINCT. */
record AggregateFlows(PlanCompiler compiler, Remote remote) {
    Flow build(PlanNode.Aggregate node, Demand demand) {
        if (node.groupingSets().isEmpty()) {
            boolean streams = node.measures().isEmpty() && !node.keys().isEmpty();
            Flow input = compiler.compile(node.input(), streams && !demand.drained() ? Demand.ANY : Demand.DRAINED);
            return aggregate(input, node.keys(), node.measures());
        }
        Flow input = compiler.compile(node.input(), Demand.ANY);
        SharedInput rows = new SharedInput(input.single(), remote.workspace().spool());
        List<Operator> sets = new ArrayList<>();
        for (List<Integer> set : node.groupingSets()) {
            int position = sets.size();
            Flow groups = aggregate(Flow.of(rows.reader(), input.types()), set, node.measures());
            sets.add(Transform.map(groups.single(), batch -> widen(batch, node, position)));
        }
        return Flow.of(Sources.holding(Sources.concat(sets), rows), node.columns());
    }

    /** Adds NULLs for the keys that a grouping set lacks, and the set's position. */
    private static Batch widen(Batch groups, PlanNode.Aggregate node, int position) {
        List<Integer> set = node.groupingSets().get(position);
        List<ColumnType> types = node.columns();
        Vector[] columns = new Vector[types.size()];
        for (int i = 0; i < node.keys().size(); i++) {
            int found = set.indexOf(node.keys().get(i));
            columns[i] = found >= 0
                    ? groups.column(found)
                    : Vector.of(types.get(i), 0).take(Rows.repeat(-1, groups.rows()));
        }
        for (int i = 0; i < node.measures().size(); i++) {
            columns[node.keys().size() + i] = groups.column(set.size() + i);
        }
        columns[columns.length - 1] = LongVector.of(Rows.repeat(position, groups.rows()));
        return new Batch(groups.rows(), columns);
    }

    /** Returns the keys and then the measures. */
    Flow aggregate(Flow input, List<Integer> keys, List<Measure> measures) {
        Flow.Keyed keyed = Keys.hashable(input, keys, remote);
        Flow flow = keyed.flow().partition(keyed.keys(), compiler.parallelism());
        if (measures.isEmpty() && !keys.isEmpty()) {
            Flow marked = markDistinct(flow, keyed.keys());
            return marked.map(
                    input.typesOf(keys), batch -> batch.select(keys).filter(batch.longs(flow.width())::isTrue));
        }
        // A key that was replaced by its rank comes back as a measure.
        List<Measure> all = new ArrayList<>(measures);
        List<Integer> layout = new ArrayList<>(Rows.firstColumns(keys.size() + measures.size()));
        for (int i = 0; i < keys.size(); i++) {
            if (!keys.get(i).equals(keyed.keys().get(i))) {
                layout.set(i, keys.size() + all.size());
                all.add(Measure.Builtin.of(Measure.Name.ANY_VALUE, input.types().get(keys.get(i)), keys.get(i)));
            }
        }
        List<ColumnType> types = PlanNode.concat(
                flow.typesOf(keyed.keys()), all.stream().map(Measure::type).toList());
        Flow groups = all.stream().allMatch(measure -> isNative(measure, flow.types()))
                ? hashed(flow, keyed.keys(), all, types)
                : onNode(flow, keyed.keys(), all, types);
        return groups.select(layout);
    }

    private static boolean isNative(Measure measure, List<ColumnType> types) {
        return NativeMeasure.of(measure, types).isPresent()
                && (!measure.isDistinct() || Keys.areNative(types, measure.columns()));
    }

    private Flow hashed(Flow input, List<Integer> keys, List<Measure> measures, List<ColumnType> types) {
        Flow flow = input;
        Map<List<Integer>, Integer> marks = new HashMap<>();
        List<NativeMeasure> kernels = new ArrayList<>();
        for (Measure measure : measures) {
            NativeMeasure kernel = NativeMeasure.of(measure, input.types()).orElseThrow();
            if (measure.isDistinct() && !marks.containsKey(measure.columns())) {
                marks.put(measure.columns(), flow.width());
                flow = markDistinct(flow, PlanNode.concat(keys, measure.columns()));
            }
            kernels.add(
                    measure.isDistinct() ? kernel.withFilter(requireNonNull(marks.get(measure.columns()))) : kernel);
        }
        GroupingKeys grouping = new GroupingKeys(flow.types(), keys, remote.workspace());
        return flow.each(types, stream -> new HashAggregate(stream, grouping, kernels));
    }

    private Flow markDistinct(Flow flow, List<Integer> keys) {
        GroupingKeys grouping = new GroupingKeys(flow.types(), keys, remote.workspace());
        return flow.each(flow.typesWith(ColumnType.BOOLEAN), stream -> new MarkDistinct(stream, grouping));
    }

    private Flow onNode(Flow flow, List<Integer> keys, List<Measure> measures, List<ColumnType> types) {
        NodeAggregate aggregate = new NodeAggregate(remote, flow.types(), keys, measures);
        return flow.each(types, stream -> {
            Operator sorted = new OrderFlows(compiler, remote).grouped(stream, flow.types(), keys, List.of());
            Operator groups = new WholeGroups(sorted, flow.types(), keys, remote.workspace());
            if (!keys.isEmpty()) {
                return new Expand(groups, aggregate::aggregate);
            }
            List<Batch> only = new ArrayList<>(List.of(new BatchBuilder(flow.types()).build()));
            return Phased.of(groups, rows -> only.set(0, rows), () -> aggregate.aggregate(only.get(0)));
        });
    }
}
