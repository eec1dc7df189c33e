package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.rewriter.locate.Access;
import io.pgbraid.rewriter.locate.Pin;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.write.RowAddresses;
import io.pgbraid.rewriter.writeplan.TargetNodes;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.Optional;

/** Plans an UPDATE, a DELETE or a MERGE without INSERT of a sharded table. Each node changes its own rows. */
final class ChangePlanner {
    private final PlanBuilder plan;
    private final SubplanExtractor subplans;
    private final ModifyPlanner modify;
    private final MovePlanner moves;

    ChangePlanner(PlanBuilder plan, SubplanExtractor subplans, ModifyPlanner modify, MovePlanner moves) {
        this.plan = plan;
        this.subplans = subplans;
        this.modify = modify;
        this.moves = moves;
    }

    WriteStep plan(ParsedSql parsed, Placement.Sharded table) {
        ParsedSql local = subplans.forOwners(
                needsShardsInAddresses(parsed, table) ? RowAddresses.withShards(parsed, table) : parsed);
        TargetNodes nodes = nodesOf(local, table);
        modify.takeTurn(local, nodes);
        ParsedSql drawn = new DrawPlanner(plan).forMatchingRows(local, nodes);
        return mayMoveRows(parsed)
                ? moves.plan(parsed, modify.ready(drawn, nodes), table)
                : modify.atOneSnapshot(drawn, nodes);
    }

    private boolean needsShardsInAddresses(ParsedSql parsed, Placement.Sharded table) {
        TargetNodes nodes = nodesOf(parsed, table);
        return RowAddresses.occurIn(parsed)
                && plan.assume(arguments -> nodes.resolve(arguments).size() > 1);
    }

    private static boolean mayMoveRows(ParsedSql parsed) {
        return parsed.tree() instanceof Statement.Update
                && parsed.accesses().stream()
                        .anyMatch(access -> access.site() instanceof Statement.Assignment && !access.anchored());
    }

    private TargetNodes nodesOf(ParsedSql parsed, Placement.Sharded table) {
        Optional<Pin> pin = parsed.accesses().stream()
                .filter(access -> access.site() == parsed.write().table())
                .findFirst()
                .flatMap(Access::pin);
        return plan.nodesOf(table, pin, parsed);
    }
}
