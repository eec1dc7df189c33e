package io.pgbraid.rewriter.writeplanning;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.ChosenRows;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.InputOrder;
import io.pgbraid.rewriter.write.KeyGuard;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.write.RowGuard;
import io.pgbraid.rewriter.writeplan.Locking;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.Slot;
import io.pgbraid.rewriter.writeplan.TargetNodes;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.List;
import java.util.Optional;

/** Makes the last step of a write to a sharded table, once its text needs nothing that the owners of its rows lack. */
final class ModifyPlanner {
    private final PlanBuilder plan;
    private final SnapshotPlanner snapshot;

    /** A write with all conditions that running it at one snapshot needs, and still without checks of its new keys. */
    record Ready(ParsedSql parsed, TargetNodes nodes, Optional<PgException> awayFromHome, Locking locking) {}

    ModifyPlanner(PlanBuilder plan, SnapshotPlanner snapshot) {
        this.plan = plan;
        this.snapshot = snapshot;
    }

    /** For a write that reads tables, and that is expected to leave each row on its node. */
    WriteStep.Modify atOneSnapshot(ParsedSql write, TargetNodes nodes) {
        return modify(ready(write, nodes), MoveObstacles.ofClause(write.write()));
    }

    /** For WHERE CURRENT OF, which takes no further condition, and needs none. */
    WriteStep.Modify atCursor(ParsedSql write, TargetNodes node) {
        return modify(
                new Ready(write, node, checkHomeCalls(write.effects(), node), Locking.PLAIN),
                MoveObstacles.ofClause(write.write()));
    }

    Ready ready(ParsedSql write, TargetNodes nodes) {
        Optional<PgException> awayFromHome = checkHomeCalls(write.effects(), nodes);
        ParsedSql owned = withoutOrphanedRows(write);
        ParsedSql parsed = snapshot.guarded(owned);
        return new Ready(
                parsed.edited(parsed.restrictedBy(plan.spell(new Slot.SnapshotSignal()))),
                nodes,
                awayFromHome,
                locking(List.of(owned)));
    }

    /** @param ifRowMoves the error if the write gives a row the key of another node */
    WriteStep.Modify modify(Ready write, PgException ifRowMoves) {
        return new WriteStep.Modify(
                tableOf(write.parsed),
                write.nodes,
                plan.template(keyChecks(write.parsed, ifRowMoves).apply(write.parsed.text())),
                WriteStep.Dispatch.AT_ONE_SNAPSHOT,
                write.awayFromHome,
                write.locking);
    }

    /**
     * For an INSERT of rows that the proxy has routed.
     *
     * @param source the edits that make it read each node's own rows
     * @param notesPlaces whether that source uses {@link InputOrder#noting}
     */
    WriteStep.Modify insert(ParsedSql parsed, Edits source, TargetNodes.OwnersOf nodes, boolean notesPlaces) {
        Statement.Insert insert = (Statement.Insert) parsed.tree();
        // The caller answers for the source, which may be long.
        ParsedSql rest = parsed.edited(
                new Edits().replace(requireNonNull(insert.source()).span(), "VALUES (NULL)"));
        Optional<PgException> awayFromHome = checkHomeCalls(rest.effects(), nodes);
        if (insert.onConflict() != null) {
            source.addAll(keyChecks(parsed, MoveObstacles.ofClause(insert)));
        }
        if (notesPlaces) {
            source.addAll(parsed.returningFirst(InputOrder.NOTED));
        }
        return new WriteStep.Modify(
                tableOf(parsed),
                nodes,
                plan.template(source.apply(parsed.text())),
                notesPlaces ? WriteStep.Dispatch.IN_INPUT_ORDER : WriteStep.Dispatch.INDEPENDENT,
                awayFromHome,
                locking(List.of(rest)));
    }

    /** @param writes those that each node runs as one statement */
    Locking locking(List<ParsedSql> writes) {
        return new Locking(
                writes.stream().anyMatch(write -> write.effects().has(Effect.CATCHES_TIMEOUTS)),
                writes.stream()
                        .filter(write -> followsRows(write.write()))
                        .map(this::chosenBy)
                        .toList(),
                writes.size() == 1 && !inserts(writes.get(0).write()));
    }

    /** An upsert, and a MERGE that inserts, find rows by the shard key. On one server they lose a row whose key changes too. */
    private static boolean followsRows(Statement.Write write) {
        return !inserts(write) || RowGuard.actsOnUnmatchedTargets(write);
    }

    private static boolean inserts(Statement.Write write) {
        return write instanceof Statement.Insert
                || (write instanceof Statement.Merge merge
                        && merge.clauses().stream()
                                .anyMatch(clause -> clause.action() == Statement.MergeAction.INSERT));
    }

    private Locking.Chosen chosenBy(ParsedSql write) {
        WriteTarget target = write.target().orElseThrow();
        ChosenRows rows = new ChosenRows(write);
        return new Locking.Chosen(
                target.table(),
                target.named(),
                target.isView() ? Optional.empty() : Optional.of(plan.template(rows.changed(rows.address()))),
                plan.template("SELECT pg_catalog.count(*) FROM (" + rows.changed("1") + ") AS chosen"));
    }

    private static Relation tableOf(ParsedSql write) {
        return write.target().orElseThrow().table();
    }

    private Edits keyChecks(ParsedSql write, PgException ifRowMoves) {
        return KeyGuard.assignmentsIn(write).isEmpty()
                ? new Edits()
                : keyGuard(write).edits(ifRowMoves);
    }

    KeyGuard keyGuard(ParsedSql write) {
        return new KeyGuard(
                write,
                plan.spell(new Slot.OwnShards(
                        tableOf(write).sharding().orElseThrow().map())));
    }

    /** What else the write reads in place is joined on the key, so a condition on the written table is enough. */
    private ParsedSql withoutOrphanedRows(ParsedSql parsed) {
        WriteTarget target = parsed.target().orElseThrow();
        if (!target.table().hasOrphans()) {
            return parsed;
        }
        if (target.keyName().isEmpty() || RowGuard.actsOnUnmatchedTargets(parsed.write())) {
            plan.add(new Preparation.AwaitOrphanRemoval());
            return parsed;
        }
        String key = Quoting.name(parsed.write().table().visibleName()) + "."
                + Quoting.name(target.keyName().orElseThrow());
        return parsed.edited(parsed.targetRestrictedBy(
                target.table().sharding().orElseThrow().withoutOrphansSql(key).orElseThrow()));
    }

    /**
     * Away from the home node, a call that needs it would use that node's idle copy of a sequence or table. Throws the
     * refusal if the statement's keys show that, and returns it if only its rows can.
     */
    private Optional<PgException> checkHomeCalls(Effects effects, TargetNodes nodes) {
        if (!effects.has(Effect.NEEDS_HOME)) {
            return Optional.empty();
        }
        PgException refusal = PgException.refusal(
                        "a write to a sharded table cannot call, for each row, what works only on the home node",
                        "Get the value in a statement of its own, or in a subquery that does not depend on the row.")
                .withDetail("The statement " + effects.cause(Effect.NEEDS_HOME) + ".");
        NodeId home = plan.scope().catalog().home();
        if (nodes instanceof TargetNodes.OwnersOf owners
                && owners.table().map().nodes().contains(home)) {
            return Optional.of(refusal);
        }
        if (!plan.assume(arguments -> nodes.resolve(arguments).equals(List.of(home)))) {
            throw refusal;
        }
        return Optional.empty();
    }
}
