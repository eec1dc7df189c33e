package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.locate.Access;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.With;
import io.pgbraid.rewriter.write.Defaults;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.InsertForms;
import io.pgbraid.rewriter.write.KeyGuard;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.write.Nesting;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.write.RowAddresses;
import io.pgbraid.rewriter.write.VolatileSources;
import io.pgbraid.rewriter.writeplan.Locking;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.Slot;
import io.pgbraid.rewriter.writeplan.TargetNodes;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Keeps the writes of a WITH clause together, as one statement on each node, where {@link ForeignKeyOrder} matters. That
 * is possible if each write needs only its own node's rows, those that the other writes return included.
 */
final class JointWritePlanner {
    private final PlanBuilder plan;
    private final ResultTypes types;
    private final ValuesPlanner values;
    private final ModifyPlanner modify;

    JointWritePlanner(PlanBuilder plan, ResultTypes types, ValuesPlanner values, ModifyPlanner modify) {
        this.plan = plan;
        this.types = types;
        this.values = values;
        this.modify = modify;
    }

    boolean suits(ParsedSql parsed) {
        List<Statement.Write> writes = CommonWritePlanner.allWritesOf(parsed);
        ForeignKeyOrder order = new ForeignKeyOrder(parsed.scope());
        boolean matters = IntStream.range(1, writes.size())
                .anyMatch(later -> writes.subList(0, later).stream()
                        .anyMatch(earlier -> order.matters(earlier, writes.get(later))));
        With with = parsed.tree().with();
        return matters
                && with != null
                && !with.recursive()
                && CommonWritePlanner.writesOf(parsed).stream().noneMatch(write -> isHidden(write, with))
                && !RowAddresses.occurIn(parsed)
                && writes.stream().allMatch(write -> isLocal(alone(parsed, write)))
                && canEnd(parsed, writes);
    }

    /**
     * A node must signal its snapshot before it may wait for a row, which VALUES cannot do. And a query at the end runs
     * after the writes, so it must read no table.
     */
    private static boolean canEnd(ParsedSql parsed, List<Statement.Write> writes) {
        if (parsed.tree() instanceof Statement.Write main) {
            return !isValues(main) || writes.stream().allMatch(JointWritePlanner::isValues);
        }
        Edits withoutWrites = new Edits();
        writes.forEach(write -> withoutWrites.replace(write.span(), "SELECT"));
        return parsed.edited(withoutWrites).accesses().isEmpty();
    }

    /** Whether a read of the written table's name would find a common table. */
    private static boolean isHidden(Statement.Write write, With with) {
        return write.table().name().size() == 1
                && with.tables().stream()
                        .takeWhile(table -> table.statement() != write)
                        .anyMatch(table -> table.name().equals(write.table().simpleName()));
    }

    private static boolean isValues(Statement.Write write) {
        return write instanceof Statement.Insert insert
                && Defaults.plainValues(insert).isPresent();
    }

    /** The statement with a read of its table in place of each write in WITH, but for one write. */
    private static ParsedSql withReadsFor(ParsedSql parsed, Statement kept) {
        Edits edits = new Edits();
        CommonWritePlanner.writesOf(parsed).stream()
                .filter(write -> write != kept)
                .forEach(write -> edits.replace(
                        write.span(), write.returning() == null ? "SELECT" : parsed.readOfReturned(write)));
        return parsed.edited(edits);
    }

    /** A row that another write returns lies on the node of that table's row, so a read of the table stands for it. */
    private static ParsedSql alone(ParsedSql parsed, Statement.Write write) {
        ParsedSql others = withReadsFor(parsed, write);
        return write == parsed.tree()
                ? others
                : ParsedSql.of(
                        new Nesting(others)
                                .standalone(CommonWritePlanner.writesOf(others).get(0))
                                .orElseThrow(),
                        parsed.scope());
    }

    private static boolean isLocal(ParsedSql write) {
        if (write.target()
                        .filter(target -> !target.isView() && target.table().isSharded())
                        .isEmpty()
                || write.tree() instanceof Statement.Merge
                || write.namesRowByCursor()
                || !KeyGuard.assignmentsIn(write).isEmpty()
                || !VolatileSources.in(write).isEmpty()) {
            return false;
        }
        if (isValues(write.write())) {
            return InsertForms.simplified(write) == write && needsOnlyItsRows(write);
        }
        return write.accesses().stream().allMatch(Access::isOnWritersNode)
                && !write.effects().hasAny(Effect.NEEDS_HOME, Effect.DEFAULT_NEEDS_HOME)
                && !write.restrictedBy("true").isEmpty();
    }

    /** The home node evaluates what the cells of VALUES need of it, but not what the clauses after them need. */
    private static boolean needsOnlyItsRows(ParsedSql write) {
        Statement.Insert insert = (Statement.Insert) write.tree();
        return write.accesses().size() == 1
                && Defaults.plainValues(insert)
                        .orElseThrow()
                        .descendants(Query.class)
                        .isEmpty()
                && Stream.<Syntax>concat(Stream.ofNullable(insert.onConflict()), Stream.ofNullable(insert.returning()))
                        .allMatch(clause -> !write.effectsOf(clause).has(Effect.NEEDS_HOME)
                                && clause.descendants(Expression.Default.class).isEmpty());
    }

    /** @param statements plans the query that the statement may end in */
    WriteStep plan(ParsedSql parsed, Function<String, WriteStep> statements) {
        List<ParsedSql> parts = new ArrayList<>();
        Edits edits = new Edits();
        WriteStep.Dispatch dispatch = WriteStep.Dispatch.AT_ONE_SNAPSHOT;
        for (Statement.Write write : CommonWritePlanner.allWritesOf(parsed)) {
            ParsedSql part = alone(parsed, write);
            parts.add(part);
            boolean main = write == parsed.tree();
            if (isValues(write)) {
                boolean ordered = main && write.returning() != null;
                edits.replace(ParsedSql.bodyOf(write), values.routed(part, ordered));
                if (main) {
                    dispatch = ordered ? WriteStep.Dispatch.IN_INPUT_ORDER : WriteStep.Dispatch.INDEPENDENT;
                }
            } else if (main) {
                edits.addAll(parsed.restrictedBy(plan.spell(new Slot.SnapshotSignal())));
            }
        }
        List<Relation> tables = parts.stream()
                .map(part -> part.target().map(WriteTarget::table).orElseThrow())
                .toList();
        TargetNodes nodes = new TargetNodes.Fixed(tables.stream()
                .flatMap(table -> parsed.scope().catalog().nodesOf(table).stream())
                .distinct()
                .sorted()
                .toList());
        if (tables.stream().anyMatch(Relation::hasOrphans)) {
            plan.add(new Preparation.AwaitOrphanRemoval());
        }
        Locking locking = modify.locking(parts);
        Relation last = tables.get(tables.size() - 1);
        if (parsed.tree() instanceof Statement.Write) {
            return new WriteStep.Modify(
                    last, nodes, plan.template(edits.apply(parsed.text())), dispatch, Optional.empty(), locking);
        }
        Slot.Rows rows = new Slot.Rows(plan.nextResult());
        Edits rest = new Edits();
        edits.replace(ParsedSql.bodyOf(parsed.tree()), returnedRows(parsed, plan.spell(rows), rest));
        plan.add(new Preparation.Subplan(
                rows,
                new WriteStep.Modify(
                        last, nodes, plan.template(edits.apply(parsed.text())), dispatch, Optional.empty(), locking)));
        return statements.apply(rest.apply(parsed.text()));
    }

    /**
     * A query for the rows that all writes return. Each write has its own columns there, after one that marks its rows.
     *
     * @param rest gets the edits that put those rows in place of the writes
     */
    private String returnedRows(ParsedSql parsed, String lines, Edits rest) {
        StringBuilder joined = new StringBuilder("(SELECT WHERE false) AS pgbraid_none");
        int width = 0;
        for (With.CommonTable table :
                Objects.requireNonNull(parsed.tree().with()).tables()) {
            if (table.statement() instanceof Statement.Write write && write.returning() == null) {
                rest.replace(write.span(), "SELECT");
            } else if (table.statement() instanceof Statement.Write write) {
                String sql = alone(parsed, write).sql();
                List<Lines.Cell> cells = types.cells(sql, types.describe(sql));
                joined.append(" FULL JOIN (SELECT 1, * FROM %s) AS pgbraid_%d ON false"
                        .formatted(Quoting.name(table.name()), width));
                rest.replace(
                        write.span(),
                        "SELECT " + Lines.items(cells, "", width + 1) + Lines.from(lines) + " WHERE "
                                + Lines.cell(width) + " IS NOT NULL");
                width += 1 + cells.size();
            }
        }
        return "SELECT * FROM " + joined + " WHERE " + plan.spell(new Slot.SnapshotSignal());
    }
}
