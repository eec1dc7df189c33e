package io.pgbraid.coordinator.write;

import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.Iterator;
import java.util.List;
import java.util.function.BiFunction;
import org.jspecify.annotations.Nullable;

/** Runs {@link WriteStep.MoveRows}. */
final class MoveRunner {
    private final ModifyRunner modify;
    private final IntermediateResults results;

    MoveRunner(ModifyRunner modify, IntermediateResults results) {
        this.modify = modify;
        this.results = results;
    }

    /** @param steps runs a step inside this one, and returns its command tag */
    String run(
            WriteStep.MoveRows move,
            WriteArguments arguments,
            BiFunction<WriteStep, BlockingSink, String> steps,
            BlockingSink sink) {
        List<NodeId> choosing = move.choosingNodes(arguments);
        if (choosing.isEmpty()) {
            return steps.apply(move.inPlace(), sink);
        }
        if (!arguments.hasPrivileges(move.mayMove())) {
            return steps.apply(move.withoutPrivileges(), sink);
        }
        long updated = choose(move, arguments, choosing, sink);
        transfer(move.leaving(), arguments, steps, BlockingSink.NONE);
        updated += transfer(move.staying(), arguments, steps, sink);
        return "UPDATE " + (updated + transfer(move.arriving(), arguments, steps, sink));
    }

    /** Takes the first step, and returns how many rows the owner of all new keys has updated instead. */
    private long choose(WriteStep.MoveRows move, WriteArguments arguments, List<NodeId> choosing, BlockingSink sink) {
        return modify.onEach(
                move.inPlace(),
                arguments,
                (node, out) -> choosing.contains(node)
                        ? out.append(move.choose()).build(ResultFormats.TEXT)
                        : out.append(move.inPlace().sql()).build(sink.formats()),
                cursors -> read(move, move.inPlace().nodes().resolve(arguments), cursors.iterator(), choosing, sink));
    }

    private long read(
            WriteStep.MoveRows move,
            List<NodeId> nodes,
            Iterator<NodeCursor> cursors,
            List<NodeId> choosing,
            BlockingSink sink) {
        long updated = 0;
        for (NodeId node : nodes) {
            if (choosing.contains(node)) {
                Cursors.drain(cursors.next(), BlockingSink.ofText(results.charset(), row -> sort(move, node, row)));
            } else {
                updated = Cursors.countOf(Cursors.drain(cursors.next(), sink));
            }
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

    /** Returns the number of rows written. */
    private long transfer(
            WriteStep.MoveRows.Transfer transfer,
            WriteArguments arguments,
            BiFunction<WriteStep, BlockingSink, String> steps,
            BlockingSink sink) {
        RoutedRows rows = results.forOwners(transfer.rows());
        arguments.setOwners(transfer.rows(), rows.owners());
        return rows.rows() == 0 ? 0 : Cursors.countOf(steps.apply(transfer.write(), sink));
    }
}
