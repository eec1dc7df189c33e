package io.pgbraid.coordinator.write;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.locate.Access;
import io.pgbraid.rewriter.locate.Pin;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Draft;
import io.pgbraid.rewriter.write.HomeDefaults;
import io.pgbraid.rewriter.write.RowAddresses;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Updates, deletes from and merges into a sharded table. Each node changes its own rows in one statement. */
final class ChangeWriter {
    private final WriteExecution execution;
    private final Placement.Sharded table;

    ChangeWriter(WriteExecution execution, Placement.Sharded table) {
        this.execution = execution;
        this.table = table;
    }

    String run(Draft draft, BlockingSink sink) {
        if (draft.namesRowByCursor()) {
            throw PgException.refusal(
                    "WHERE CURRENT OF is not supported on sharded tables", "Name the row by its primary key.");
        }
        Draft spelled = draft.effects().has(Effect.DEFAULT_NEEDS_HOME) ? HomeDefaults.spelledOut(draft) : draft;
        if (spelled.tree() instanceof Statement.Merge merge
                && merge.clauses().stream().anyMatch(clause -> clause.action() == Statement.MergeAction.INSERT)) {
            return new MergeWriter(execution, table, RowAddresses.withShards(spelled, table)).run(sink);
        }
        Draft addressed = nodesOf(spelled).size() > 1 ? RowAddresses.withShards(spelled, table) : spelled;
        Draft local = new Localizer(execution).forOwners(addressed);
        List<NodeId> nodes = nodesOf(local);
        Scatter scatter = new Scatter(execution);
        if (nodes.size() > 1) {
            scatter.takeTurn(local.target().orElseThrow().table(), pinnedShards(local));
        }
        Draft filled = new SequencePool(execution).fill(local, nodes, node -> matchingRows(local, node));
        return mayMoveRows(spelled)
                ? new KeyMover(execution, table, spelled).run(filled, nodes, sink)
                : scatter.run(filled, nodes, sink);
    }

    private static boolean mayMoveRows(Draft draft) {
        return draft.tree() instanceof Statement.Update
                && draft.accesses().stream()
                        .anyMatch(access -> access.site() instanceof Statement.Assignment && !access.anchored());
    }

    private List<NodeId> nodesOf(Draft draft) {
        return pinOf(draft)
                .map(pin -> pin.nodes(execution.bindings(draft)))
                .filter(pinned -> !pinned.isEmpty())
                .orElse(table.map().nodes());
    }

    private static Optional<Pin> pinOf(Draft draft) {
        return draft.accesses().stream()
                .filter(access -> access.site() == draft.write().table())
                .findFirst()
                .flatMap(Access::pin);
    }

    /** Empty if any shard may hold rows to change. */
    private Set<Integer> pinnedShards(Draft draft) {
        return pinOf(draft)
                .flatMap(pin -> pin.keys(execution.bindings(draft)))
                .map(keys -> keys.stream().map(table::shardOf).collect(Collectors.toSet()))
                .orElse(Set.of());
    }

    /** Locks them too, so that no other writer makes the node compute a row's new values twice. */
    private long matchingRows(Draft draft, NodeId node) {
        String sql = "SELECT count(*) FROM ("
                + draft.choosing("", Stream.ofNullable(draft.condition()).toList()) + " FOR NO KEY UPDATE OF "
                + Quoting.name(draft.write().table().visibleName()) + ") AS matching";
        NodeQuery count = execution.bind(node, sql, ResultFormats.TEXT);
        return Long.parseLong(
                execution.context().nodes().write(node, count).join().rows().get(0)[0]);
    }
}
