package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.optimize.Estimates;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.NativeType;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.UnaryOperator;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.rex.RexNode;
import org.apache.calcite.util.ImmutableBitSet;

/**
 * Aggregates one side of a join on its nodes, before the rows travel. For {@code sum(o.amount)} over orders joined to
 * products, nodes send one sum for each {@code o.product_id}. That is right if the measures read only that side,
 * because its rows that agree in the join's and the groups' columns meet the same partners and fall into the same
 * groups.
 */
final class SplitAggregateBelowJoin extends GatherRule<PgAggregate> {
    private static final double MIN_REDUCTION = 2;

    SplitAggregateBelowJoin() {
        super(PgAggregate.class);
    }

    @Override
    Optional<RelNode> rewrite(PgAggregate above) {
        RelNode input = above.input();
        if (above.isMerging()
                || above.measures().isEmpty()
                || (input instanceof Project && !Relations.isSelection(input))
                || !(Relations.belowProjection(input) instanceof PgJoin vertex)
                || (vertex.kind() != JoinKind.INNER && vertex.kind() != JoinKind.LEFT)
                || Relations.ownBehavior(vertex).isVolatile()) {
            return Optional.empty();
        }
        PgJoin join = (PgJoin) Relations.unwrapped(vertex);
        List<RexNode> columns = Relations.projection(input);
        PgAggregate aggregate = new PgAggregate(
                join,
                Expressions.substitute(above.keys(), columns),
                above.sets(),
                Expressions.substitute(above.measures(), columns));
        return new Side(aggregate, join, 0).split().or(() -> new Side(aggregate, join, 1).split());
    }

    private record Side(PgAggregate aggregate, PgJoin join, int index) {
        int start() {
            return index * Relations.width(join.left());
        }

        int end() {
            return start() + Relations.width(join.getInput(index));
        }

        Optional<RelNode> split() {
            ImmutableBitSet grouped = Expressions.columns(PlanNode.concat(aggregate.keys(), List.of(join.condition())))
                    .intersect(ImmutableBitSet.range(start(), end()));
            List<RexNode> keys = grouped.stream()
                    .mapToObj(column -> Relations.column(join.getInput(index), column - start()))
                    .toList();
            boolean possible = !keys.isEmpty()
                    && keys.stream().allMatch(key -> isSameIfEqual(Expressions.type(key)))
                    && !Relations.ownBehavior(aggregate).isVolatile()
                    && aggregate.measures().stream().allMatch(this::canMove);
            return unordered(join.getInput(index))
                    .filter(gather ->
                            possible && gather.locus() instanceof Locus.Spread spread && reduces(gather, keys, spread))
                    .flatMap(gather -> new Stages(
                                    aggregate, (Locus.Spread) gather.locus().through(List.of()))
                            .over((outputs, partials) -> joined(
                                    SplitAggregate.onNodes(gather, keys, Expressions.shift(partials, -start())),
                                    grouped,
                                    outputs)));
        }

        private static boolean isSameIfEqual(ColumnType type) {
            NativeType known = type.nativeType();
            return known != null && type.hasNativeEquality() && !known.isFloat() && known != NativeType.NUMERIC;
        }

        private static boolean reduces(Gather gather, List<RexNode> keys, Locus.Spread spread) {
            double groups = Estimates.rows(new PgAggregate(gather, keys, List.of(), List.of()));
            int copies = keys.stream().anyMatch(spread::isKey) ? 1 : JoinExchanges.nodes(spread);
            return groups * copies * MIN_REDUCTION <= Estimates.rows(gather);
        }

        /** A padded row has no partial results, which is right only if the measure would have skipped its NULLs. */
        private boolean canMove(RexNode call) {
            Form.Measure measure = Expressions.measureOf(call);
            boolean padded = join.kind() == JoinKind.LEFT && index == 1;
            return !measure.distinct()
                    && !measure.filtered()
                    && !measure.name().equals("grouping")
                    && Expressions.readsOnly(call, start(), end())
                    && Expressions.operands(call).stream().allMatch(Side::cannotFail)
                    && !(padded && Expressions.columns(call).isEmpty());
        }

        /**
         * Below the join, an argument is also computed for rows that the join would drop, so it must not be able to
         * fail.
         */
        private static boolean cannotFail(RexNode value) {
            boolean exact = Set.of("+", "-", "*").contains(Expressions.name(value))
                    && Expressions.type(value).equals(ColumnType.NUMERIC);
            return value instanceof RexInputRef
                    || Expressions.form(value) instanceof Form.Literal
                    || (exact && Expressions.operands(value).stream().allMatch(Side::cannotFail));
        }

        /** The join with groups in the place of this side, as the aggregate's keys followed by the partial results. */
        private RelNode joined(Gather groups, ImmutableBitSet grouped, List<RexNode> keys) {
            int growth = Relations.width(groups) - (end() - start());
            UnaryOperator<RexNode> move = each -> Expressions.renumber(
                    each,
                    column -> column < start()
                            ? column
                            : column < end() ? start() + grouped.indexOf(column) : column + growth);
            RelNode joined = index == 0 ? join.with(groups, join.right(), move) : join.with(join.left(), groups, move);
            List<RexNode> partials =
                    Relations.columns(joined, start() + grouped.cardinality(), start() + Relations.width(groups));
            return Relations.project(
                    joined, PlanNode.concat(keys.stream().map(move).toList(), partials));
        }
    }
}
