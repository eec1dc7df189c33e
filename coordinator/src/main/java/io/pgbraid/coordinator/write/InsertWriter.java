package io.pgbraid.coordinator.write;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.locate.Access;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Defaults;
import io.pgbraid.rewriter.write.Draft;
import java.util.List;

/** Inserts into a sharded table. */
final class InsertWriter {
    private final WriteExecution execution;
    private final Placement.Sharded table;

    InsertWriter(WriteExecution execution, Placement.Sharded table) {
        this.execution = execution;
        this.table = table;
    }

    String run(Draft draft, BlockingSink sink) {
        Statement.Insert insert = (Statement.Insert) draft.tree();
        List<Access> accesses = draft.accesses();
        if (insert.source() == null || Defaults.plainValues(insert).isPresent()) {
            return new ValuesWriter(execution, table, draft).run(sink);
        }
        if (isColocated(draft, accesses)
                && !execution.snapshot().isHeld()
                && table.map().leftovers().isEmpty()) {
            Draft local = new Localizer(execution).withOwnersTables(draft);
            if (execution.snapshot().isHeld()) {
                return new InsertSource(execution, local).insertByOwner(table, sink);
            }
            List<NodeId> nodes = accesses.stream()
                    .filter(access -> access.use() == Access.Use.STORE && access.site() == insert.table())
                    .flatMap(access -> access.pin().stream())
                    .map(pin -> pin.nodes(execution.bindings(draft)))
                    .filter(pinned -> !pinned.isEmpty())
                    .findFirst()
                    .orElse(table.map().nodes());
            return new Scatter(execution).run(local, nodes, sink);
        }
        return new InsertSource(execution, draft).insertByOwner(table, sink);
    }

    /** Whether each node can compute its own new rows from its own rows. */
    private static boolean isColocated(Draft draft, List<Access> accesses) {
        Statement.Insert insert = (Statement.Insert) draft.tree();
        boolean ordered = insert.source() != null && !insert.source().order().isEmpty() && insert.returning() != null;
        return !ordered
                && accesses.stream()
                        .allMatch(access -> access.anchored() || access.placement() instanceof Placement.Reference)
                && !draft.effects().hasAny(Effect.NEEDS_HOME, Effect.DEFAULT_NEEDS_HOME)
                && !draft.restrictedBy("true").isEmpty();
    }
}
