package io.pgbraid.rewriter.lower;

import io.pgbraid.metadata.PgException;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.LockRows;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgLimit;
import io.pgbraid.rewriter.algebra.PgSort;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.deparse.LockStatements;
import io.pgbraid.rewriter.deparse.NativeExpressions;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.SortKey;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexNode;

/** Lowers {@link LockRows}. */
record LockLowering(Lowering lowering) {
    /** No limit, but a node cannot tell that as it plans. So it prefers an index to sorting all candidates. */
    private static final RexNode UNKNOWN_COUNT =
            Scalars.template("", "SELECT NULL::pg_catalog.int8", ColumnType.BIGINT);

    PlanNode lower(LockRows lock) {
        if (!lowering.readsLate) {
            // A row can be followed to its newer versions only while a snapshot keeps the old ones from being pruned.
            throw PgException.refusal(
                    "rows of several nodes cannot be locked with array_nulls off", "Turn that setting on.");
        }
        List<LockStatements> statements =
                lock.targets().stream().map(LockStatements::new).toList();
        List<PlanNode.LockRows.Table> tables = new ArrayList<>();
        for (LockRows.Target target : lock.targets()) {
            LockStatements own = statements.get(tables.size());
            tables.add(new PlanNode.LockRows.Table(
                    target.table().access().table() + " " + target.lock().clause(),
                    target.node(),
                    target.identity(),
                    target.columns(),
                    LockStatements.lock(List.of(own)),
                    own.reread(),
                    own.copies()));
        }
        Optional<PlanNode> head = lock.isLimited() ? fromHead(lock.input(), List.of()) : Optional.empty();
        return new PlanNode.LockRows(
                head.orElseGet(() -> lowering.lower(startingFast(lock.input()))),
                NativeExpressions.of(lock.gate()),
                tables,
                LockStatements.lock(statements),
                lock.workRows(),
                lowering.lower(lock.recheck()));
    }

    /**
     * The rows in this order, if the first can be had without reading all. For a join, nodes sort one side, and its
     * partners are looked up a batch at a time.
     */
    private Optional<PlanNode> fromHead(RelNode rows, List<SortKey> order) {
        if (rows instanceof Gather gather) {
            return Optional.of(lowering.lower(
                    startingFast(order.isEmpty() ? gather : new Gather(gather.fragment(), gather.locus(), order))));
        } else if (rows instanceof PgSort sort && order.isEmpty()) {
            return fromHead(sort.input(), sort.keys());
        } else if (rows instanceof Filter filter) {
            return fromHead(filter.getInput(), order)
                    .map(input -> new PlanNode.Filter(input, NativeExpressions.of(filter.getCondition())));
        } else if (rows instanceof Project project) {
            List<SortKey> below = order.stream()
                    .map(key ->
                            key.on(Expressions.columnIndex(project.getProjects().get(key.column()))))
                    .toList();
            return SortKey.columns(below).contains(-1)
                    ? Optional.empty()
                    : fromHead(project.getInput(), below).map(input -> Lowering.project(input, project.getProjects()));
        }
        return rows instanceof PgJoin join ? joinFromHead(join, order) : Optional.empty();
    }

    private Optional<PlanNode> joinFromHead(PgJoin join, List<SortKey> order) {
        int width = Relations.width(join.left());
        if (order.stream().allMatch(key -> key.column() < width)) {
            return new LookupLowering(lowering, join).intoRight(() -> fromHead(join.left(), order));
        }
        return join.kind() == JoinKind.INNER && order.stream().allMatch(key -> key.column() >= width)
                ? fromHead(join.swapped(), order)
                : Optional.empty();
    }

    private static RelNode startingFast(RelNode candidates) {
        if (candidates instanceof Gather gather) {
            // A column that is both returned and carried for the recheck travels once.
            List<RexNode> sent = new ArrayList<>();
            List<Integer> positions = Relations.projection(gather.fragment()).stream()
                    .map(value -> Expressions.intern(sent, value))
                    .toList();
            List<SortKey> order = gather.order().stream()
                    .map(key -> key.on(positions.get(key.column())))
                    .toList();
            RelNode sorted = PgSort.of(Relations.project(Relations.belowProjection(gather.fragment()), sent), order);
            Gather limited =
                    new Gather(new PgLimit(sorted, PgLimit.NONE, UNKNOWN_COUNT, List.of()), gather.locus(), order);
            return Relations.project(
                    limited,
                    positions.stream()
                            .map(column -> Relations.column(limited, column))
                            .toList());
        }
        return candidates instanceof Project ? Relations.mapInputs(candidates, LockLowering::startingFast) : candidates;
    }
}
