package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.locate.Access;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.List;
import java.util.Optional;

/** Plans a write of reference tables. It runs once, on the home node, as a write of an unsharded table would. */
final class ReferencePlanner {
    private final PlanBuilder plan;
    private final SnapshotPlanner snapshot;
    private final SubplanExtractor subplans;

    ReferencePlanner(PlanBuilder plan, SnapshotPlanner snapshot, SubplanExtractor subplans) {
        this.plan = plan;
        this.snapshot = snapshot;
        this.subplans = subplans;
    }

    /** Whether the writes in the statement's WITH need not be taken apart, since the home node has all that they use. */
    static boolean suitsWhole(ParsedSql parsed) {
        return parsed.effects().has(Effect.WRITES_REFERENCE)
                && !parsed.effects().hasAny(Effect.SHARDED, Effect.KEYED_CALL)
                && parsed.accesses().stream().noneMatch(Access::locksEveryCopy);
    }

    WriteStep plan(ParsedSql parsed) {
        Catalog catalog = parsed.scope().catalog();
        List<Statement.Write> writes = CommonWritePlanner.allWritesOf(parsed);
        List<Relation> tables = writes.stream()
                .flatMap(write -> targetOf(write).stream())
                .map(WriteTarget::table)
                .distinct()
                .toList();
        if (catalog.hasOrphans()
                && !writes.stream().allMatch(ReferencePlanner::onlyAddsRows)
                && tables.stream()
                        .anyMatch(table -> !catalog.foreignKeysTo(table).isEmpty())) {
            // Old rows would still hold on to those that they refer to.
            plan.add(new Preparation.AwaitOrphanRemoval());
        }
        boolean hasCommonWrites = CommonWritePlanner.occurIn(parsed);
        ParsedSql local = hasCommonWrites ? parsed : snapshot.guarded(subplans.forHome(parsed));
        // A second run would find the cursors of a held snapshot used up.
        boolean repeatable = !snapshot.isHeld()
                && !local.effects().hasAny(Effect.VOLATILE, Effect.NEEDS_HOME, Effect.DEFAULT_NEEDS_HOME);
        return new WriteStep.Replicate(
                tables,
                plan.template(local.sql()),
                !hasCommonWrites,
                repeatable && writes.stream().anyMatch(this::mayTakeKeysFromShards));
    }

    /** Whether it deletes rows, or assigns columns, that a sharded table refers to. */
    private boolean mayTakeKeysFromShards(Statement.Write write) {
        boolean deletes = write instanceof Statement.Delete
                || (write instanceof Statement.Merge merge
                        && merge.clauses().stream()
                                .anyMatch(clause -> clause.action() == Statement.MergeAction.DELETE));
        return targetOf(write).stream()
                .anyMatch(target -> plan.scope().catalog().foreignKeysFromShards(target.table()).stream()
                        .flatMap(key -> key.referencedColumns().stream())
                        .anyMatch(referenced -> deletes
                                || write.descendants(Statement.Assignment.class).stream()
                                        .flatMap(assignment -> assignment.targets().stream())
                                        .anyMatch(column -> referenced.equals(
                                                target.columnNames().get(column.column())))));
    }

    /** Empty unless it writes a reference table. */
    private Optional<WriteTarget> targetOf(Statement.Write write) {
        return NameResolver.relation(write.table().name(), plan.scope())
                .map(named -> WriteTarget.of(named, plan.scope()))
                .filter(target -> target.table().isReference());
    }

    private static boolean onlyAddsRows(Statement.Write write) {
        return write instanceof Statement.Insert insert
                && (insert.onConflict() == null
                        || insert.onConflict().assignments().isEmpty());
    }
}
