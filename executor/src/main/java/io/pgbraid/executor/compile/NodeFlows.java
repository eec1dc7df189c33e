package io.pgbraid.executor.compile;

import io.pgbraid.executor.codec.RowCodec;
import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Rows;
import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.NodeScan;
import io.pgbraid.executor.order.Merge;
import io.pgbraid.executor.order.Ordering;
import io.pgbraid.executor.pipeline.Expand;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.executor.pipeline.Transform;
import io.pgbraid.executor.remote.DirectShuffle;
import io.pgbraid.executor.remote.GatherOperator;
import io.pgbraid.executor.remote.HomeQuery;
import io.pgbraid.executor.remote.OutgoingRows;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.executor.remote.Ship;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.NodeSource;
import io.pgbraid.rewriter.physical.Partitioning;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Shipment;
import io.pgbraid.rewriter.physical.SortKey;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** The primitives whose rows come from nodes. */
record NodeFlows(PlanCompiler compiler, Remote remote) {
    /** How a statement's rows are read, after a last change to it. */
    private record Reading(Demand demand, List<ColumnType> types, UnaryOperator<NodeQuery> edit) {
        static Reading of(Demand demand, PlanNode node) {
            return new Reading(demand, demand.apply(node.columns()), UnaryOperator.identity());
        }
    }

    Flow build(PlanNode node, Demand demand) {
        if (node instanceof PlanNode.Gather gather) {
            return gather(gather, Reading.of(onNodes(demand, gather.order()), gather));
        }
        if (node instanceof PlanNode.Ship ship) {
            return ship(ship, Reading.of(onNodes(demand, ship.order()), ship));
        }
        return lateral((PlanNode.Lateral) node, demand);
    }

    /** A merge reads each node only as fast as the others, so it never drains one. */
    private static Demand onNodes(Demand demand, List<SortKey> order) {
        return demand.reading(SortKey.columns(order)).drained(demand.drained() && order.isEmpty());
    }

    private Flow gather(PlanNode.Gather node, Reading reading) {
        ResultFormats formats = new RowCodec(reading.types()).formats();
        List<CompletableFuture<NodeCursor>> cursors = new ArrayList<>();
        for (NodeSource.Target target : node.source().bind(remote.parameters())) {
            NodeQuery query = reading.edit().apply(new NodeQuery(target.sql(), target.parameters(), formats));
            cursors.add(compiler.scans().add(new NodeScan(target.node(), query, compiler.delivery(reading.demand()))));
        }
        return read(cursors, reading.types(), node.order(), compiler.parallelism());
    }

    private Flow ship(PlanNode.Ship node, Reading reading) {
        List<NodeSource.Target> targets = node.source().bind(remote.parameters());
        compiler.scans().expect(targets);
        List<Operator> inputs = new ArrayList<>();
        List<OutgoingRows> outboxes = new ArrayList<>();
        Function<NodeQuery, NodeQuery> edit = reading.edit();
        int parameter = remote.parameters().size() + 1;
        for (PlanNode input : node.inputs()) {
            Partitioning partitioning = node.partitioning().get(inputs.size());
            outboxes.add(new OutgoingRows(remote, input.columns(), partitioning));
            if (remote.links().isPresent() && Shipment.canBypassProxy(input) && !targets.isEmpty()) {
                DirectShuffle parcels = new DirectShuffle(
                        compiler.remote(input),
                        input.columns(),
                        targets.stream().map(NodeSource.Target::node).toList(),
                        compiler.scans().reserveSettings(input.columns().size()));
                int first = parameter;
                edit = edit.compose(query -> parcels.receiving(query, first));
                inputs.add(byLinks(input, parcels, partitioning));
            } else {
                inputs.add(compiler.compile(input, Demand.DRAINED).single());
            }
            parameter += Shipment.parameterCount(input.columns());
        }
        Delivery delivery = compiler.delivery(reading.demand());
        UnaryOperator<NodeQuery> finish = edit::apply;
        Operator ship = new Ship(remote, inputs, outboxes, filled -> {
            List<CompletableFuture<NodeCursor>> cursors = targets.stream()
                    .map(target ->
                            OutgoingRows.send(remote, target, filled, new RowCodec(reading.types()), delivery, finish))
                    .toList();
            return read(cursors, reading.types(), node.order(), 1).single();
        });
        return Flow.of(ship, reading.types());
    }

    /** Returns no rows, so the input's outbox stays empty. */
    private Operator byLinks(PlanNode input, DirectShuffle parcels, @Nullable Partitioning partitioning) {
        NodeFlows senders = new NodeFlows(compiler, compiler.remote(input));
        Reading receipts =
                new Reading(Demand.DRAINED, DirectShuffle.RECEIPT, rows -> parcels.sending(rows, partitioning));
        Flow sent = input instanceof PlanNode.Gather gather
                ? senders.gather(gather, receipts)
                : senders.ship((PlanNode.Ship) input, receipts);
        Operator steps = Sources.concat(List.of(parcels.expect(), parcels.counting(sent.single()), parcels.collect()));
        return compiler.metered(input, Flow.of(steps, input.columns())).single();
    }

    Flow read(List<CompletableFuture<NodeCursor>> cursors, List<ColumnType> types, List<SortKey> order, int threads) {
        // Two queries that lock the same rows must meet them in the same order, or they could deadlock.
        boolean inTurn = order.isEmpty() && compiler.locksRows();
        int count = Math.max(1, order.isEmpty() && !inTurn ? Math.min(threads, cursors.size()) : cursors.size());
        List<Operator> streams = new ArrayList<>();
        for (int i = 0; i < count; i++) {
            streams.add(new GatherOperator(
                    cursors.subList(i * cursors.size() / count, (i + 1) * cursors.size() / count),
                    new RowCodec(types),
                    remote.workspace().meter()));
        }
        return order.isEmpty()
                ? new Flow(inTurn ? List.of(Sources.concat(streams)) : streams, types)
                : Flow.of(new Merge(streams, types, new Ordering(order, types, remote)), types);
    }

    /** The test of the row's number ties the query to its row, so the node keeps the rows in order. */
    private Flow lateral(PlanNode.Lateral node, Demand demand) {
        int width = node.input().columns().size();
        List<Integer> read = node.query().columns();
        Flow input = compiler.compile(
                node.input(), demand.part(0, width).reading(read).drained(false));
        List<ColumnType> added = demand.part(width, node.added().size()).apply(node.added());
        String number = HomeQuery.column(width);
        HomeQuery query = new HomeQuery(
                remote,
                input.typesWith(ColumnType.INTEGER),
                PlanNode.concat(read, List.of(width)),
                "pgbraid_lateral.*, " + number,
                (node.outer() ? "LEFT " : "") + "JOIN LATERAL (SELECT * FROM "
                        + node.query().print(HomeQuery::column) + " pgbraid_query WHERE " + number
                        + " >= 0 OFFSET 0) pgbraid_lateral ON true",
                PlanNode.concat(added, List.of(ColumnType.INTEGER)));
        return input.each(
                PlanNode.concat(input.types(), added),
                stream -> new Expand(
                        stream,
                        batch -> Transform.map(
                                query.stream(batch.with(LongVector.sequence(batch.rows()))),
                                answer -> rejoin(batch, answer))));
    }

    private static Batch rejoin(Batch batch, Batch answer) {
        LongVector numbers = answer.longs(answer.width() - 1);
        int[] rows = new int[answer.rows()];
        Arrays.setAll(rows, row -> (int) numbers.get(row));
        return batch.take(rows).beside(answer.select(Rows.firstColumns(answer.width() - 1)));
    }
}
