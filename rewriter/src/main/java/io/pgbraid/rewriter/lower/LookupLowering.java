package io.pgbraid.rewriter.lower;

import io.pgbraid.rewriter.algebra.Behavior;
import io.pgbraid.rewriter.algebra.Equality;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.algebra.Shipped;
import io.pgbraid.rewriter.algebra.TableRead;
import io.pgbraid.rewriter.deparse.NativeExpressions;
import io.pgbraid.rewriter.optimize.Estimates;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.JoinKey;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.Partitioning;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Shipment;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexNode;

/**
 * Lowers a join of few rows with an indexed table to a lookup join. That fetches only the rows that match, and if the
 * join is on the shard key, only from the nodes that own them.
 */
final class LookupLowering {
    /** A key that is sent, or a row that it finds, costs as much as this many rows that are scanned. */
    private static final double COST_OF_A_ROW = 3;

    private static final Set<JoinKind> KINDS =
            Set.of(JoinKind.INNER, JoinKind.LEFT, JoinKind.SINGLE, JoinKind.SEMI, JoinKind.ANTI, JoinKind.MARK);

    private final Lowering lowering;
    private final PgJoin join;

    LookupLowering(Lowering lowering, PgJoin join) {
        this.lowering = lowering;
        this.join = join;
    }

    Optional<PlanNode> lower() {
        return intoRight().or(() -> {
            if (join.kind() != JoinKind.INNER) {
                return Optional.empty();
            }
            RelNode swapped = join.swapped();
            return new LookupLowering(lowering, (PgJoin) Relations.belowProjection(swapped))
                    .intoRight()
                    .map(lookup -> Lowering.project(lookup, Relations.projection(swapped)));
        });
    }

    private Optional<PlanNode> intoRight() {
        return intoRight(() -> Optional.of(join.left())
                .filter(left -> cost() <= Estimates.rows(join.right()))
                .map(lowering::lower));
    }

    /** @param left asked for only if a lookup is possible, and may still decline */
    Optional<PlanNode> intoRight(Supplier<Optional<PlanNode>> left) {
        if (!KINDS.contains(join.kind())
                || !join.comparison().equals(Scalars.ALWAYS)
                || !(join.right() instanceof Gather gather)
                || !Relations.isRepeatable(gather.fragment())
                || Relations.contains(gather.fragment(), Shipped.class::isInstance)) {
            return Optional.empty();
        }
        List<JoinKey> keys = new ArrayList<>();
        List<RexNode> residual = new ArrayList<>();
        for (RexNode conjunct : Expressions.conjuncts(join.condition())) {
            key(conjunct)
                    .ifPresentOrElse(
                            keys::add,
                            () -> residual.add(join.kind() == JoinKind.MARK ? Scalars.isTrue(conjunct) : conjunct));
        }
        if (keys.stream().noneMatch(key -> isIndexed(gather.fragment(), key.right()))) {
            return Optional.empty();
        }
        return left.get()
                .map(rows -> new PlanNode.Lookup(
                        join.kind(),
                        rows,
                        lowering.fragments
                                .write(Relations.filter(gather.fragment(), List.of(matching(keys))), gather.locus())
                                .source(),
                        Relations.types(gather),
                        keys,
                        NativeExpressions.of(Scalars.and(residual)),
                        partitioning(gather, keys)));
    }

    private double cost() {
        double matches = Estimates.rows(new PgJoin(JoinKind.INNER, join.left(), join.right(), join.condition()));
        return (Estimates.rows(join.left()) + matches) * COST_OF_A_ROW;
    }

    private Optional<JoinKey> key(RexNode conjunct) {
        return Equality.of(conjunct, Relations.width(join.left()))
                .filter(equality -> !equality.nullSafe() && equality.hasAgreeingTypes())
                .filter(equality -> Expressions.type(equality.left()).collation() == null
                        || Expressions.type(equality.left()).equals(Expressions.type(equality.right())))
                .map(equality ->
                        JoinKey.of(Expressions.columnIndex(equality.left()), Expressions.columnIndex(equality.right())))
                .filter(key -> key.left() >= 0 && key.right() >= 0);
    }

    /** Without an index every batch would scan the whole table. */
    private static boolean isIndexed(RelNode relation, int column) {
        if (column < 0 || relation instanceof TableRead) {
            return column >= 0 && ((TableRead) relation).leadsAnIndex(column);
        } else if (relation instanceof Project project) {
            return isIndexed(
                    project.getInput(),
                    Expressions.columnIndex(project.getProjects().get(column)));
        } else if (relation instanceof PgAggregate aggregate
                && column < aggregate.keys().size()) {
            return isIndexed(
                    aggregate.input(), Expressions.columnIndex(aggregate.keys().get(column)));
        } else if (relation instanceof PgJoin inner && inner.kind() != JoinKind.FULL) {
            int width = Relations.width(inner.left());
            return column < width
                    ? isIndexed(inner.left(), column)
                    : inner.kind() == JoinKind.INNER && isIndexed(inner.right(), column - width);
        }
        return relation instanceof Filter filter && isIndexed(filter.getInput(), column);
    }

    private RexNode matching(List<JoinKey> keys) {
        List<ColumnType> types = keys.stream()
                .map(key -> Relations.types(join.left()).get(key.left()))
                .toList();
        int first = lowering.fragments.parameters() + 1;
        List<String> fragments = new ArrayList<>(Collections.nCopies(keys.size(), ", "));
        fragments.set(0, "(");
        fragments.add(
                keys.size() == 1
                        ? ") = ANY (" + Shipment.array(types.get(0), first) + ")"
                        : ") IN (" + Shipment.select(types, first) + ")");
        List<RexNode> columns = keys.stream()
                .map(key -> Relations.column(join.right(), key.right()))
                .toList();
        return Scalars.call(new Form.Template(fragments, "", Behavior.PURE), ColumnType.BOOLEAN, columns);
    }

    private Optional<Partitioning> partitioning(Gather gather, List<JoinKey> keys) {
        if (!(gather.locus() instanceof Locus.Spread spread)) {
            return Optional.empty();
        }
        return IntStream.range(0, keys.size())
                .filter(index -> spread.joinKeys().get(keys.get(index).right()))
                .mapToObj(index -> lowering.fragments.partitioning(spread, index))
                .findFirst();
    }
}
