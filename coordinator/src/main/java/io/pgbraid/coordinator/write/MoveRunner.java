package io.pgbraid.coordinator.write;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Loop;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Runs {@link WriteStep.MoveRows}. */
final class MoveRunner {
    private final Loop loop;
    private final ModifyRunner modify;
    private final IntermediateResults results;

    /** Runs a step inside this one, and completes with its command tag. */
    @FunctionalInterface
    interface Steps {
        CompletableFuture<String> run(WriteStep step, StepSink sink);
    }

    MoveRunner(Loop loop, ModifyRunner modify, IntermediateResults results) {
        this.loop = loop;
        this.modify = modify;
        this.results = results;
    }

    CompletableFuture<String> run(WriteStep.MoveRows move, WriteArguments arguments, Steps steps, StepSink sink) {
        List<NodeId> choosing = move.choosingNodes(arguments);
        if (choosing.isEmpty()) {
            return steps.run(move.inPlace(), sink);
        }
        return loop.offload(() -> arguments.hasPrivileges(move.mayMove()))
                .thenCompose(mayMove -> mayMove
                        ? choose(move, arguments, choosing, sink)
                                .thenCompose(updated -> transferAll(move, arguments, steps, sink)
                                        .thenApply(moved -> "UPDATE " + (updated + moved)))
                        : steps.run(move.withoutPrivileges(), sink));
    }

    /** Takes the first step, and completes with how many rows the owner of all new keys has updated instead. */
    private CompletableFuture<Long> choose(
            WriteStep.MoveRows move, WriteArguments arguments, List<NodeId> choosing, StepSink sink) {
        List<NodeId> nodes = move.inPlace().nodes().resolve(arguments);
        return modify.onEach(
                move.inPlace(),
                nodes,
                arguments,
                true,
                (node, out) -> choosing.contains(node)
                        ? out.append(move.choose()).build(ResultFormats.TEXT)
                        : out.append(move.inPlace().sql()).build(sink.formats()),
                cursors -> read(move, nodes, cursors.iterator(), choosing, sink));
    }

    private CompletableFuture<Long> read(
            WriteStep.MoveRows move,
            List<NodeId> nodes,
            Iterator<NodeCursor> cursors,
            List<NodeId> choosing,
            StepSink sink) {
        CompletableFuture<Long> updated = completedFuture(0L);
        for (NodeId node : nodes) {
            NodeCursor cursor = cursors.next();
            updated = updated.thenCompose(count -> choosing.contains(node)
                    ? Cursors.drain(cursor, results.sink(row -> sort(move, node, row)))
                            .thenApply(tag -> count)
                    : Cursors.drain(cursor, sink).thenApply(Cursors::countOf));
        }
        return updated;
    }

    private void sort(WriteStep.MoveRows move, NodeId node, List<@Nullable String> row) {
        if ("t".equals(row.get(WriteStep.MoveRows.STAYS))) {
            results.forOwners(move.staying().rows())
                    .add(node, Lines.of(row.subList(WriteStep.MoveRows.ADDRESS, row.size())));
        } else {
            results.forOwners(move.leaving().rows())
                    .add(node, Lines.of(row.subList(WriteStep.MoveRows.ADDRESS, WriteStep.MoveRows.COLUMNS)));
            results.forOwners(move.arriving().rows())
                    .route(
                            move.inPlace().table().sharding().orElseThrow(),
                            row.get(WriteStep.MoveRows.KEY),
                            Lines.of(row.subList(WriteStep.MoveRows.COLUMNS, row.size())));
        }
    }

    /** Completes with the number of rows that have stayed or arrived. */
    private CompletableFuture<Long> transferAll(
            WriteStep.MoveRows move, WriteArguments arguments, Steps steps, StepSink sink) {
        return transfer(move.leaving(), arguments, steps, StepSink.NONE)
                .thenCompose(left -> transfer(move.staying(), arguments, steps, sink))
                .thenCompose(stayed ->
                        transfer(move.arriving(), arguments, steps, sink).thenApply(arrived -> stayed + arrived));
    }

    private CompletableFuture<Long> transfer(
            WriteStep.MoveRows.Transfer transfer, WriteArguments arguments, Steps steps, StepSink sink) {
        RoutedRows rows = results.forOwners(transfer.rows());
        arguments.setOwners(transfer.rows(), rows.owners());
        return rows.rows() == 0
                ? completedFuture(0L)
                : steps.run(transfer.write(), sink).thenApply(Cursors::countOf);
    }
}
