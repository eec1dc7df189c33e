package io.pgbraid.rewriter.optimize;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.algebra.Apply;
import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.LockRows;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgLock;
import io.pgbraid.rewriter.algebra.PgSort;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.RowIdentity;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.algebra.SharedRows;
import io.pgbraid.rewriter.algebra.TableRead;
import io.pgbraid.rewriter.algebra.WorkRows;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.function.BiFunction;
import java.util.function.UnaryOperator;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexNode;
import org.apache.calcite.util.ImmutableBitSet;

/**
 * A part of a query that locks rows, split in two as PostgreSQL's EvalPlanQual splits it. Its rows carry along the row
 * of each FROM entry that they came from. Its recheck is the same part over just those rows.
 *
 * @param rows the part's own columns, and then the carried ones
 * @param width the number of its own
 * @param targets their numbers count the carried columns
 * @param gates over the carried columns: conditions such as pg_try_advisory_lock, which are left out of the rows
 * @param recheck takes one candidate, and the carried columns in it
 */
record Candidates(
        RelNode rows,
        int width,
        List<LockRows.Target> targets,
        List<RexNode> gates,
        BiFunction<RelNode, List<RexNode>, RelNode> recheck) {
    static Candidates of(RelNode relation) {
        if (!PgLock.awaitsLock(relation) && !PgLock.hasGate(relation)) {
            return unlocked(relation);
        } else if (relation instanceof TableRead table) {
            return locked(table);
        } else if (relation instanceof Filter filter) {
            return of(filter.getInput()).filter(filter.getCondition());
        } else if (relation instanceof Project project) {
            return of(project.getInput()).project(project.getProjects());
        } else if (relation instanceof PgSort sort) {
            Candidates input = of(sort.input());
            return new Candidates(
                    PgSort.of(input.rows, sort.keys()), input.width, input.targets, input.gates, input.recheck);
        } else if (relation instanceof PgJoin join) {
            return join(join, List.of());
        } else if (relation instanceof Apply apply && !PgLock.awaitsLock(apply.right())) {
            return join(apply.join(), apply.arguments());
        }
        throw new Declined("a locking clause over a lateral subquery, or over a view that groups or combines rows");
    }

    /** The marker is NULL where an outer join has found no row. */
    private static Candidates unlocked(RelNode relation) {
        int width = Relations.width(relation);
        return new Candidates(
                Relations.append(relation, PlanNode.concat(Relations.columns(relation), List.of(Scalars.marker()))),
                width,
                List.of(),
                List.of(),
                (work, carried) -> Relations.project(
                        Relations.filter(work, List.of(carried.get(width))), carried.subList(0, width)));
    }

    private static Candidates locked(TableRead table) {
        int width = Relations.width(table);
        RowIdentity identity = RowIdentity.of(table);
        List<RexNode> own = Relations.columns(identity.read(), 0, width);
        List<RexNode> carried = PlanNode.concat(own, PlanNode.concat(List.of(identity.node()), identity.values()));
        LockRows.Target target = new LockRows.Target(
                table,
                table.access().lock().orElseThrow(),
                ImmutableBitSet.range(width).asList(),
                width,
                ImmutableBitSet.range(width + 1, carried.size()).asList());
        return new Candidates(
                Relations.project(identity.read(), PlanNode.concat(own, carried)),
                width,
                List.of(target),
                List.of(),
                (work, columns) -> Relations.project(work, columns.subList(0, width)));
    }

    private List<RexNode> carried() {
        return Relations.columns(rows, width, Relations.width(rows));
    }

    private Candidates filter(RexNode condition) {
        List<RexNode> conjuncts = Expressions.conjuncts(condition);
        List<RexNode> lifted = conjuncts.stream().filter(PgLock::isGate).toList();
        ImmutableBitSet read = Expressions.columns(lifted);
        RelNode passing = Relations.filter(
                rows, conjuncts.stream().filter(each -> !PgLock.isGate(each)).toList());
        return new Candidates(
                Relations.append(
                        passing,
                        read.stream()
                                .mapToObj(column -> Relations.column(rows, column))
                                .toList()),
                width,
                targets,
                PlanNode.concat(
                        gates,
                        lifted.stream()
                                .map(gate -> Expressions.renumber(
                                        gate, column -> carried().size() + read.indexOf(column)))
                                .toList()),
                (work, carried) -> Relations.filter(recheck.apply(work, carried), conjuncts));
    }

    private Candidates project(List<RexNode> outputs) {
        return new Candidates(
                Relations.project(rows, PlanNode.concat(outputs, carried())),
                outputs.size(),
                targets,
                gates,
                (work, carried) -> Relations.project(recheck.apply(work, carried), outputs));
    }

    private static Candidates join(PgJoin join, List<RexNode> arguments) {
        if (join.kind() == JoinKind.FULL || (join.kind() == JoinKind.LEFT && PgLock.awaitsLock(join.right()))) {
            throw nullableSide(join.kind() == JoinKind.LEFT ? join.right() : join);
        }
        Candidates left = of(join.left());
        Candidates right = isSubquery(join)
                ? again(join.right())
                : join.kind() == JoinKind.LEFT ? unlocked(join.right()) : of(join.right());
        int between = left.carried().size();
        PgJoin wide = join.with(
                left.rows,
                right.rows,
                each -> Expressions.renumber(each, column -> column < left.width ? column : column + between));
        int width = Relations.width(join);
        List<RexNode> all = Relations.columns(wide);
        List<RexNode> columns = new ArrayList<>(all.subList(0, left.width));
        columns.addAll(all.subList(left.width + between, width + between));
        columns.addAll(left.carried());
        columns.addAll(all.subList(width + between, all.size()));
        return new Candidates(
                Relations.project(applied(wide, arguments), columns),
                width,
                PlanNode.concat(
                        left.targets,
                        right.targets.stream()
                                .map(target -> target.renumber(column -> column + between))
                                .toList()),
                PlanNode.concat(left.gates, Expressions.shift(right.gates, between)),
                (work, carried) -> applied(
                        join.with(
                                left.recheck.apply(work, carried),
                                right.recheck.apply(work, carried.subList(between, carried.size())),
                                UnaryOperator.identity()),
                        arguments));
    }

    /** Without arguments, what is correlated on the right belongs to an Apply further up. */
    private static RelNode applied(PgJoin join, List<RexNode> arguments) {
        return arguments.isEmpty() ? join : Apply.of(join, arguments);
    }

    /** Whether the right side was written in an expression, and not in FROM. */
    private static boolean isSubquery(PgJoin join) {
        return join.kind() == JoinKind.INNER
                ? Relations.belowProjection(join.right()) instanceof PgAggregate total
                        && total.isScalar()
                        && Relations.isCorrelated(total)
                        && !PgLock.awaitsLock(total)
                : join.kind() != JoinKind.LEFT;
    }

    /** A subquery runs again for the newer row. One that is not correlated must give the answer that it gave before. */
    private static Candidates again(RelNode subquery) {
        RelNode rows = Relations.isCorrelated(subquery) || Relations.isRepeatable(subquery)
                ? subquery
                : new SharedRows(subquery);
        return new Candidates(rows, Relations.width(rows), List.of(), List.of(), (work, carried) -> rows);
    }

    /** PostgreSQL finds this only as it plans, so Describe has not. */
    private static PgException nullableSide(RelNode side) {
        RelNode locked = side;
        while (!(locked instanceof TableRead)) {
            locked = locked.getInputs().stream()
                    .filter(PgLock::awaitsLock)
                    .findFirst()
                    .orElseThrow();
        }
        return new PgException(
                SqlState.FEATURE_NOT_SUPPORTED,
                "FOR " + ((TableRead) locked).access().lock().orElseThrow().strength()
                        + " cannot be applied to the nullable side of an outer join");
    }

    RelNode locked(boolean limited, UnaryOperator<RelNode> planner) {
        WorkRows work = new WorkRows(rows);
        List<RexNode> carried = carried();
        return new LockRows(
                rows,
                limited,
                Scalars.and(Expressions.substitute(gates, carried)),
                targets.stream()
                        .map(target -> target.renumber(column -> column + width))
                        .sorted(Comparator.comparingInt(target -> target.lock().rank()))
                        .toList(),
                work.getId(),
                planner.apply(recheck.apply(work, carried)));
    }
}
