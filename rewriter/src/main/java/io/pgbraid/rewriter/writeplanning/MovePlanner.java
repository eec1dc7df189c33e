package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.KeyGuard;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.writeplan.Locking;
import io.pgbraid.rewriter.writeplan.Slot;
import io.pgbraid.rewriter.writeplan.TargetNodes;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.List;
import java.util.Optional;

/**
 * Plans an UPDATE that assigns the shard key. If {@link MoveObstacles} forbid a move, it runs in place on every node,
 * and a {@link KeyGuard} refuses the first row that would leave. Otherwise it becomes a {@link WriteStep.MoveRows}.
 */
final class MovePlanner {
    private final PlanBuilder plan;
    private final ResultTypes types;
    private final ModifyPlanner modify;
    private final InsertPlanner inserts;

    MovePlanner(PlanBuilder plan, ResultTypes types, ModifyPlanner modify, InsertPlanner inserts) {
        this.plan = plan;
        this.types = types;
        this.modify = modify;
        this.inserts = inserts;
    }

    /**
     * @param original the UPDATE with all of its reads in place
     * @param local the same, made runnable on its nodes
     */
    WriteStep plan(ParsedSql original, ModifyPlanner.Ready local, Placement.Sharded table) {
        MoveObstacles obstacles = new MoveObstacles(types, original);
        Optional<PgException> obstacle = obstacles.find();
        boolean allLeave = MoveObstacles.regeneratesKey(original);
        if (obstacle.isPresent() && allLeave) {
            throw obstacle.get();
        }
        if (allLeave && !plan.holdsNow(obstacles.privileges())) {
            throw obstacles.withoutPrivileges();
        }
        if (obstacle.isPresent()) {
            return modify.modify(local, obstacle.get());
        }
        ParsedSql update = local.parsed();
        MoveStatements statements = new MoveStatements(update, types);
        Slot.Rows leaving = new Slot.Rows(plan.nextResult());
        Slot.Rows staying = new Slot.Rows(plan.nextResult());
        Slot.Rows arriving = new Slot.Rows(plan.nextResult());
        List<String> values = statements.insertedValues();
        ParsedSql insert = ParsedSql.of(
                statements.insert(inserts.select(values, statements.width(), arriving, update)), update.scope());
        return new WriteStep.MoveRows(
                modify.modify(local, MoveObstacles.ofClause(update.write())),
                original.accesses().stream()
                        .filter(access -> !allLeave && access.site() instanceof Statement.Assignment)
                        .map(access -> plan.nodesOf(table, access.pin(), original))
                        .toList(),
                obstacles.privileges(),
                modify.modify(local, obstacles.withoutPrivileges()),
                plan.template(statements.choose(modify.keyGuard(update))),
                onOwners(update, leaving, statements.delete(plan.spell(leaving))),
                onOwners(update, staying, statements.update(plan.spell(staying))),
                new WriteStep.MoveRows.Transfer(
                        arriving, plan.prepared(() -> inserts.insertRouted(insert, arriving, table))));
    }

    private WriteStep.MoveRows.Transfer onOwners(ParsedSql update, Slot.Rows rows, String sql) {
        Relation table = update.target().orElseThrow().table();
        return new WriteStep.MoveRows.Transfer(
                rows,
                new WriteStep.Modify(
                        table,
                        new TargetNodes.OwnersOf(rows, table.sharding().orElseThrow()),
                        plan.template(sql),
                        WriteStep.Dispatch.INDEPENDENT,
                        Optional.empty(),
                        Locking.PLAIN));
    }
}
