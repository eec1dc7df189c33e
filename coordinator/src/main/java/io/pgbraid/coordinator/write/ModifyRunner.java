package io.pgbraid.coordinator.write;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.List;
import java.util.Set;

/** Runs {@link WriteStep.Modify}. */
final class ModifyRunner {
    private final NodeStatements statements;
    private final SlotBinder binder;
    private final WriteSnapshots snapshots;
    private final NodeId home;

    ModifyRunner(NodeStatements statements, SlotBinder binder, WriteSnapshots snapshots, NodeId home) {
        this.statements = statements;
        this.binder = binder;
        this.snapshots = snapshots;
        this.home = home;
    }

    /** A cursor that lives in the proxy has put a stand-in on the node of its row by now. */
    void find(Preparation.FindCursor cursor, WriteArguments arguments) {
        NodeId node = cursor.candidates().stream()
                .filter(candidate -> !statements
                        .read(candidate, out -> out.append(cursor.sql()))
                        .isEmpty())
                .findFirst()
                .orElseThrow(() -> PgException.refusal(
                        "WHERE CURRENT OF cannot find the row of cursor " + Quoting.name(cursor.name()),
                        "Open it with DECLARE, without SCROLL or WITH HOLD, or name the row by its primary key."));
        arguments.setOwners(cursor.row(), new WriteArguments.Owners(List.of(node), Set.of()));
    }

    String run(WriteStep.Modify write, WriteArguments arguments, BlockingSink sink) {
        List<NodeId> nodes = write.nodes().resolve(arguments);
        if (write.awayFromHome().isPresent() && !nodes.equals(List.of(home))) {
            throw write.awayFromHome().orElseThrow();
        }
        return switch (write.dispatch()) {
            case AT_ONE_SNAPSHOT ->
                Cursors.concatenate(snapshots.startTogether(binder.onEach(nodes, write.sql(), sink.formats())), sink);
            case INDEPENDENT -> Cursors.concatenate(statements.startEach(nodes, write.sql(), sink.formats()), sink);
            case IN_INPUT_ORDER -> Cursors.merge(statements.startEach(nodes, write.sql(), sink.formatsAfter(1)), sink);
        };
    }
}
