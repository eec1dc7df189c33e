package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.write.Nesting;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.write.RowGuard;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.Slot;
import io.pgbraid.rewriter.writeplan.TargetNodes;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.List;

/**
 * Plans a MERGE that inserts into a sharded table. Each source row goes to the one node where it can find its match,
 * which must also be the node where it would be inserted.
 */
final class MergePlanner {
    private final PlanBuilder plan;
    private final ResultTypes types;
    private final SubplanExtractor subplans;
    private final ModifyPlanner modify;

    MergePlanner(PlanBuilder plan, ResultTypes types, SubplanExtractor subplans, ModifyPlanner modify) {
        this.plan = plan;
        this.types = types;
        this.subplans = subplans;
        this.modify = modify;
    }

    WriteStep plan(ParsedSql parsed, Placement.Sharded table) {
        Statement.Merge merge = (Statement.Merge) parsed.tree();
        MergeKey mergeKey = new MergeKey(parsed);
        Expression key = mergeKey.find(table);
        String name = mergeKey.sourceName();
        String with = new Nesting(parsed).withClauseFor(merge.source()).orElseThrow();
        String from = " FROM " + parsed.sql(merge.source());
        String source = with + "SELECT *" + from;
        List<Lines.Cell> cells = types.cells(source, types.describe(source));
        WriteStep keyed = subplans.planAtSnapshot(with + "SELECT "
                + Lines.cast(parsed.sql(key), types.nameOf(table.key().type())) + ", *" + from);
        Slot.Rows rows = new Slot.Rows(plan.nextResult());
        plan.add(new Preparation.RouteRows(rows, table, keyed, new Preparation.RowKey.InFront()));

        ParsedSql routed = parsed.edited(parsed.withoutSchemaOf(merge.source())
                .replace(
                        merge.source().span(),
                        "(" + Lines.select(cells, plan.spell(rows)) + ") AS " + Quoting.name(name)));
        TargetNodes nodes = RowGuard.actsOnUnmatchedTargets(merge)
                ? new TargetNodes.Fixed(table.map().nodes())
                : new TargetNodes.OwnersOf(rows, table);
        ParsedSql local = new DrawPlanner(plan).serve(subplans.forOwners(routed), nodes);
        return modify.atOneSnapshot(local, nodes);
    }
}
