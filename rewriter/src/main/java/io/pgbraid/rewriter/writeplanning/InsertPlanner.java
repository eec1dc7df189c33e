package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.locate.Access;
import io.pgbraid.rewriter.locate.Pin;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.HomeDefaults;
import io.pgbraid.rewriter.write.InputOrder;
import io.pgbraid.rewriter.write.Insertion;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.write.PinnedTime;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.Slot;
import io.pgbraid.rewriter.writeplan.TargetNodes;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** Plans INSERT ... SELECT into a sharded table. */
final class InsertPlanner {
    private final PlanBuilder plan;
    private final ResultTypes types;
    private final SubplanExtractor subplans;
    private final ModifyPlanner modify;

    InsertPlanner(PlanBuilder plan, ResultTypes types, SubplanExtractor subplans, ModifyPlanner modify) {
        this.plan = plan;
        this.types = types;
        this.subplans = subplans;
        this.modify = modify;
    }

    WriteStep plan(ParsedSql parsed, Placement.Sharded table) {
        if (!isColocated(parsed)
                || subplans.holdsSnapshot()
                || !table.map().orphans().isEmpty()) {
            return throughProxy(parsed, table);
        }
        ParsedSql local = subplans.withOwnersTables(parsed);
        // Every node gets all rows of a subplan, so they can no longer be what tells a node its share.
        if (local != parsed) {
            return throughProxy(local, table);
        }
        Optional<Pin> pin = parsed.accesses().stream()
                .filter(access -> access.use() == Access.Use.STORE
                        && access.site() == parsed.write().table())
                .flatMap(access -> access.pin().stream())
                .findFirst();
        return modify.atOneSnapshot(local, plan.nodesOf(table, pin, parsed));
    }

    /** Whether each node can compute its own new rows from its own rows. */
    private static boolean isColocated(ParsedSql parsed) {
        Statement.Insert insert = (Statement.Insert) parsed.tree();
        boolean ordered = insert.source() != null && !insert.source().order().isEmpty() && insert.returning() != null;
        return !ordered
                && (insert.source() == null || insert.source().locking().isEmpty())
                && parsed.accesses().stream().allMatch(Access::isOnWritersNode)
                && !parsed.effects().hasAny(Effect.NEEDS_HOME, Effect.DEFAULT_NEEDS_HOME)
                && !parsed.restrictedBy("true").isEmpty();
    }

    private WriteStep throughProxy(ParsedSql parsed, Placement.Sharded table) {
        InsertQuery query = subplans.queryOf(parsed);
        Insertion insertion = new Insertion(parsed, query.columns().size());
        WriteTarget target = parsed.target().orElseThrow();
        List<String> sent = insertion.names(target);
        FilledColumns.providePrivilege(
                plan, parsed, sent.subList(0, query.columns().size()), sent, true);
        WriteStep source = subplans.plan(query.sql());
        Slot.Rows rows = new Slot.Rows(plan.nextResult());
        plan.add(new Preparation.RouteRows(rows, table, source, keyOf(query, insertion, table)));
        List<String> values = new ArrayList<>(query.values());
        for (Column drawn :
                insertion.columns().subList(values.size(), insertion.columns().size())) {
            values.add(Lines.cast(Lines.cell(values.size()), types.nameOf(drawn.type())));
        }
        ParsedSql listed =
                parsed.edited(insertion.readingFrom(select(insertion.kept(values), values.size(), rows, parsed)));
        if (!listed.tree().descendants(Expression.Default.class).isEmpty()) {
            // In ON CONFLICT, a node would draw from its own idle copy of a sequence.
            listed = HomeDefaults.spelledOut(listed);
        }
        // Only now may it be known which defaults the statement uses.
        return insertRouted(listed.edited(PinnedTime.edits(listed.text(), listed.scope())), rows, table);
    }

    private Preparation.RowKey keyOf(InsertQuery query, Insertion insertion, Placement.Sharded table) {
        int key = insertion.keyPosition();
        int given = query.columns().size();
        if (insertion.defaults().isEmpty()
                && KeyType.of(query.columns().get(key).type())
                        .filter(table.keyType()::hashesLike)
                        .isPresent()) {
            return new Preparation.RowKey.InColumn(key);
        }
        List<String> wanted = new ArrayList<>(insertion.defaults());
        if (key < given) {
            wanted.add(Lines.cast(
                    query.values().get(key),
                    types.nameOf(insertion.columns().get(key).type())));
        }
        return new Preparation.RowKey.FromHome(
                "SELECT " + String.join(", ", wanted) + Lines.from("pg_catalog.unnest($1)"),
                insertion.defaults().size(),
                key < given ? wanted.size() - 1 : key - given);
    }

    /**
     * The source for an INSERT that ends like this write.
     *
     * @param width the number of cells that the routed rows have before their place
     */
    String select(List<String> values, int width, Slot.Rows rows, ParsedSql write) {
        return "SELECT " + String.join(", ", values) + Lines.from(plan.spell(rows))
                + (write.write().returning() == null ? "" : " WHERE " + InputOrder.noting(Lines.cell(width)));
    }

    /** For an INSERT whose source was made by {@link #select}. */
    WriteStep insertRouted(ParsedSql insert, Slot.Rows rows, Placement.Sharded table) {
        return modify.insert(
                subplans.forOwners(insert),
                new Edits(),
                new TargetNodes.OwnersOf(rows, table),
                insert.write().returning() != null);
    }
}
