package io.pgbraid.rewriter.optimize;

import io.pgbraid.rewriter.algebra.Apply;
import io.pgbraid.rewriter.algebra.Equality;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;
import org.apache.calcite.util.ImmutableBitSet;

/**
 * Decorrelates an aggregate subquery whose correlation is an equality. For example, {@code (SELECT count(*) FROM o
 * WHERE o.p = p.id)} becomes a left join with {@code SELECT o.p, count(*) FROM o GROUP BY o.p}. A missing group stands
 * for no rows, over which a count is zero and the other built-in aggregates are NULL.
 */
final class GroupedSubquery {
    /** How many times more groups than outer rows there must be, before the outer keys are used to pick among them. */
    private static final double REDUCTION = 10;

    private final Apply apply;
    private final Lifted input;
    private final List<RexNode> innerKeys = new ArrayList<>();
    private final List<RexNode> outerKeys = new ArrayList<>();

    private GroupedSubquery(Apply apply, Lifted input) {
        this.apply = apply;
        this.input = input;
    }

    static Optional<RelNode> join(Apply apply) {
        PgJoin join = apply.join();
        boolean oneRowEach = join.kind() == JoinKind.LEFT || join.kind() == JoinKind.INNER;
        if (!oneRowEach
                || !(Relations.belowProjection(apply.right()) instanceof PgAggregate aggregate)
                || !aggregate.isScalar()) {
            return Optional.empty();
        }
        return Lifted.of(aggregate.input()).flatMap(input -> new GroupedSubquery(apply, input).join(aggregate));
    }

    private Optional<RelNode> join(PgAggregate aggregate) {
        List<RexNode> measures = Expressions.substitute(aggregate.measures(), input.outputs());
        boolean possible = measures.stream().allMatch(GroupedSubquery::isKnownWhenEmpty)
                && Expressions.conjuncts(input.condition()).stream().allMatch(this::addKey)
                && !innerKeys.isEmpty();
        if (!possible) {
            return Optional.empty();
        }
        RelNode groups = new PgAggregate(reduced(), innerKeys, List.of(), measures);
        RelNode joined =
                new PgJoin(JoinKind.LEFT, apply.left(), groups, equate(outerKeys, Relations.width(apply.left())));
        int first = Relations.width(apply.left()) + innerKeys.size();
        List<RexNode> values = IntStream.range(0, measures.size())
                .mapToObj(index ->
                        Expressions.measureOf(measures.get(index)).name().equals("count")
                                ? Scalars.coalesce(Relations.column(joined, first + index), Scalars.bigint(0))
                                : Relations.column(joined, first + index))
                .toList();
        return Optional.of(outputs(joined, values));
    }

    private static boolean isKnownWhenEmpty(RexNode call) {
        Form.Measure measure = Expressions.measureOf(call);
        return !measure.name().isEmpty()
                && !measure.withinGroup()
                && !measure.name().equals("regr_count")
                && !Expressions.isCorrelated(call);
    }

    private boolean addKey(RexNode conjunct) {
        int width = Relations.width(input.relation());
        List<RexNode> arguments = Expressions.shift(apply.arguments(), width);
        Optional<Equality> key = Equality.of(
                        Expressions.substitute(conjunct, Relations.columns(input.relation()), arguments), width)
                .filter(equality -> !equality.nullSafe()
                        && equality.hasAgreeingTypes()
                        && !Expressions.isCorrelated(equality.left()));
        key.ifPresent(equality -> {
            innerKeys.add(equality.left());
            outerKeys.add(equality.right());
        });
        return key.isPresent();
    }

    /** Equates each key with the column at its position after the offset. */
    private RexNode equate(List<RexNode> keys, int offset) {
        List<ColumnType> types = Expressions.types(keys == outerKeys ? innerKeys : outerKeys);
        return Scalars.and(IntStream.range(0, keys.size())
                .mapToObj(index ->
                        Scalars.compare(keys.get(index), "=", Scalars.column(offset + index, types.get(index))))
                .toList());
    }

    private RelNode outputs(RelNode joined, List<RexNode> values) {
        List<RexNode> left = Relations.columns(apply.left());
        List<RexNode> outputs = Relations.projection(apply.right()).stream()
                .map(output -> Expressions.substitute(output, values, apply.arguments()))
                .toList();
        RelNode all = Relations.project(joined, PlanNode.concat(left, outputs));
        RexNode condition = apply.join().condition();
        if (apply.join().kind() == JoinKind.INNER || condition.equals(Scalars.ALWAYS)) {
            return Relations.filter(all, List.of(condition));
        }
        List<RexNode> padded = Relations.columns(all, left.size(), Relations.width(all)).stream()
                .map(output -> Scalars.onlyIf(condition, output))
                .toList();
        return Relations.project(all, PlanNode.concat(left, padded));
    }

    /** The aggregate's input, cut down to the groups that the outer side can ask for if those are few. */
    private RelNode reduced() {
        RelNode rows = input.relation();
        double few = Estimates.rows(new PgAggregate(FilterPushdown.apply(rows), innerKeys, List.of(), List.of()))
                / REDUCTION;
        return keysFrom(FilterPushdown.apply(apply.left()), outerKeys, few)
                .filter(keys -> Relations.size(keys) <= Domain.MAX_COPIED_OPERATORS)
                .filter(keys -> Relations.isRepeatable(keys) && !Relations.isCorrelated(keys))
                .<RelNode>map(keys -> new PgJoin(
                        JoinKind.INNER, rows, Relations.distinct(keys), equate(innerKeys, Relations.width(rows))))
                .orElse(rows);
    }

    /** The smallest part of a relation that has all values of the keys, and is still small. */
    private static Optional<RelNode> keysFrom(RelNode relation, List<RexNode> keys, double few) {
        Optional<RelNode> part = Optional.empty();
        if (Relations.isSelection(relation)) {
            part = keysFrom(relation.getInput(0), Expressions.substitute(keys, Relations.projection(relation)), few);
        } else if (relation instanceof PgJoin join && join.kind() != JoinKind.FULL) {
            int width = Relations.width(join.left());
            ImmutableBitSet read = Expressions.columns(keys);
            if (read.length() <= width) {
                part = keysFrom(join.left(), keys, few);
            } else if (read.nextSetBit(0) >= width && join.kind() == JoinKind.INNER) {
                part = keysFrom(join.right(), Expressions.shift(keys, -width), few);
            }
        }
        return part.or(
                () -> Optional.of(Relations.project(relation, keys)).filter(whole -> Estimates.rows(whole) <= few));
    }
}
