package io.pgbraid.executor.compile;

import io.pgbraid.executor.data.Rows;
import io.pgbraid.executor.order.GroupStarts;
import io.pgbraid.executor.order.Limit;
import io.pgbraid.executor.order.Ordering;
import io.pgbraid.executor.order.Sort;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Transform;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.executor.window.Windows;
import io.pgbraid.rewriter.physical.Collation;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.SortKey;
import java.util.ArrayList;
import java.util.List;
import java.util.function.LongSupplier;
import java.util.stream.IntStream;

/** The primitives that make or rely on an order. */
record OrderFlows(PlanCompiler compiler, Remote remote) {
    private static final LongSupplier ALL_ROWS = () -> Long.MAX_VALUE;

    Flow build(PlanNode node, Demand demand) {
        if (node instanceof PlanNode.Sort sort) {
            return sort(sort, demand, ALL_ROWS);
        }
        if (node instanceof PlanNode.Limit limit) {
            return limit(limit, demand);
        }
        return node instanceof PlanNode.Window window
                ? window(window, demand)
                : firstOfGroup((PlanNode.FirstOfGroup) node, demand);
    }

    private Flow sort(PlanNode.Sort node, Demand demand, LongSupplier limit) {
        boolean isNative = new Ordering(node.keys(), node.columns(), remote).isNative();
        Flow input = compiler.compile(
                node.input(), demand.reading(SortKey.columns(node.keys())).drained(isNative));
        Ordering ordering = new Ordering(node.keys(), input.types(), remote);
        return Flow.of(new Sort(input.single(), input.types(), ordering, limit, remote.workspace()), input.types());
    }

    private Flow limit(PlanNode.Limit node, Demand demand) {
        Limit.Bounds bounds = new Limit.Bounds(
                compiler.constants().valueOf(node.offset()),
                compiler.constants().valueOf(node.count()));
        Demand below = demand.reading(node.ties()).drained(false);
        Flow input = node.input() instanceof PlanNode.Sort sort && node.ties().isEmpty()
                ? compiler.metered(sort, new OrderFlows(compiler, compiler.remote(sort)).sort(sort, below, bounds::end))
                : compiler.compile(node.input(), below);
        Flow.Keyed keyed = Keys.hashable(input, node.ties(), remote);
        Limit limit = new Limit(keyed.flow().single(), bounds, keyed.keys());
        if (compiler.locksRows()) {
            compiler.pace().set(node.input(), () -> limit.wanted(compiler.pace().wanted(node)));
        }
        return Flow.of(limit, keyed.flow().types()).truncate(input.width());
    }

    private Flow firstOfGroup(PlanNode.FirstOfGroup node, Demand demand) {
        Flow input = compiler.compile(node.input(), demand.reading(node.keys()));
        Flow.Keyed keyed = Keys.hashable(input, node.keys(), remote);
        GroupStarts starts = new GroupStarts(keyed.keys());
        Operator firsts = Transform.map(keyed.flow().single(), batch -> batch.take(starts.find(batch)));
        return Flow.of(firsts, keyed.flow().types()).truncate(input.width());
    }

    private Flow window(PlanNode.Window node, Demand demand) {
        List<ColumnType> planned = node.input().columns();
        List<Integer> keyColumns = PlanNode.concat(node.partition(), SortKey.columns(node.order()));
        List<Integer> read = new ArrayList<>(keyColumns);
        node.calls().forEach(call -> read.addAll(call.function().columns()));
        boolean drained = new Ordering(node.order(), planned, remote).isNative();
        Flow input = compiler.compile(
                node.input(), demand.part(0, planned.size()).reading(read).drained(drained));

        Flow.Keyed keyed = Keys.hashable(input, keyColumns, remote);
        Flow flow = keyed.flow();
        List<Integer> partition = keyed.keys().subList(0, node.partition().size());
        List<Integer> peers = keyed.keys().subList(partition.size(), keyColumns.size());
        List<SortKey> order = IntStream.range(0, peers.size())
                .mapToObj(i -> node.order().get(i).on(peers.get(i)))
                .toList();
        Operator sorted = grouped(flow.single(), flow.types(), partition, order);
        Operator computed = new Windows(sorted, node, flow.types(), partition, peers, remote, compiler.constants());

        List<ColumnType> added =
                node.columns().subList(planned.size(), node.columns().size());
        List<Integer> results = IntStream.range(flow.width(), flow.width() + added.size())
                .boxed()
                .toList();
        return Flow.of(computed, PlanNode.concat(flow.types(), added))
                .select(PlanNode.concat(Rows.firstColumns(input.width()), results));
    }

    /** One sorted group after another. Any order brings equal keys together, so text keys use byte order. */
    Operator grouped(Operator input, List<ColumnType> types, List<Integer> keys, List<SortKey> order) {
        List<ColumnType> compared = new ArrayList<>(types);
        keys.forEach(key -> compared.set(key, types.get(key).withCollation(Collation.C)));
        List<SortKey> all =
                PlanNode.concat(keys.stream().map(SortKey::ascending).toList(), order);
        return all.isEmpty()
                ? input
                : new Sort(input, types, new Ordering(all, compared, remote), ALL_ROWS, remote.workspace());
    }
}
