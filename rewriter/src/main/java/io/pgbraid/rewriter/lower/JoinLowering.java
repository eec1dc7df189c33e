package io.pgbraid.rewriter.lower;

import io.pgbraid.metadata.PgException;
import io.pgbraid.rewriter.algebra.Equality;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgType;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.deparse.NativeExpressions;
import io.pgbraid.rewriter.optimize.Estimates;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.JoinKey;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.Kernel;
import io.pgbraid.rewriter.physical.Kernels;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Scalar;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.IntUnaryOperator;
import org.apache.calcite.rex.RexNode;

/** Lowers one join to a lookup, or to a hash join that holds its smaller side. Without keys that is a nested loop. */
final class JoinLowering {
    /**
     * The geometric types. Their = compares areas or the like, or belongs to no operator class, so it cannot be hashed.
     */
    private static final Set<Integer> GEOMETRIC = Set.of(600, 601, 602, 603, 604, 628, 718);

    private static final Map<JoinKind, JoinKind> MIRRORS = Map.of(
            JoinKind.INNER, JoinKind.INNER,
            JoinKind.FULL, JoinKind.FULL,
            JoinKind.LEFT, JoinKind.RIGHT,
            JoinKind.SEMI, JoinKind.RIGHT_SEMI,
            JoinKind.ANTI, JoinKind.RIGHT_ANTI);

    private final Lowering lowering;
    private final PgJoin join;
    private final List<RexNode> left;
    private final List<RexNode> right;
    private final List<JoinKey> keys = new ArrayList<>();
    private final List<RexNode> residual = new ArrayList<>();

    JoinLowering(Lowering lowering, PgJoin join) {
        this.lowering = lowering;
        this.join = join;
        this.left = new ArrayList<>(Relations.columns(join.left()));
        this.right = new ArrayList<>(Relations.columns(join.right()));
    }

    PlanNode lower() {
        if (Relations.expressions(join).stream()
                .anyMatch(each -> Expressions.contains(each, part -> PgType.isRowAddress(Expressions.type(part))))) {
            throw PgException.refusal(
                    "a ctid identifies a row only within its node, so a join of several nodes cannot compare it",
                    "Compare the primary key, or also join on the shard key.");
        }
        if (lowering.readsLate) {
            Optional<PlanNode> lookup = new LookupLowering(lowering, join).lower();
            if (lookup.isPresent()) {
                return lookup.get();
            }
        }
        boolean marks = join.kind() == JoinKind.MARK || join.kind() == JoinKind.NULL_AWARE_ANTI;
        for (RexNode conjunct : Expressions.conjuncts(join.condition())) {
            add(conjunct, JoinKey.Nulls.DIFFER, marks ? Scalars.isTrue(conjunct) : conjunct);
        }
        Expressions.conjuncts(join.comparison()).forEach(conjunct -> add(conjunct, JoinKey.Nulls.UNKNOWN, conjunct));
        PlanNode leftRows = Lowering.project(lowering.lower(join.left()), left);
        PlanNode rightRows = Lowering.project(lowering.lower(join.right()), right);
        JoinKind mirror = Estimates.rows(join.left()) < Estimates.rows(join.right()) ? MIRRORS.get(join.kind()) : null;
        int width = Relations.width(join.left());
        IntUnaryOperator position = mirror == null
                ? column -> column < width ? column : column - width + left.size()
                : column -> column < width ? column + right.size() : column - width;
        Scalar condition = NativeExpressions.of(Expressions.renumber(Scalars.and(residual), position));
        PlanNode joined = mirror == null
                ? new PlanNode.Join(join.kind(), leftRows, rightRows, keys, condition)
                : new PlanNode.Join(
                        mirror,
                        rightRows,
                        leftRows,
                        keys.stream()
                                .map(key -> new JoinKey(key.right(), key.left(), key.nulls()))
                                .toList(),
                        condition);
        IntUnaryOperator output =
                mirror == null || PgJoin.returnsRight(join.kind()) ? position : IntUnaryOperator.identity();
        return Lowering.project(
                joined,
                Relations.columns(join).stream()
                        .map(column -> Expressions.renumber(column, output))
                        .toList());
    }

    private void add(RexNode conjunct, JoinKey.Nulls nulls, RexNode otherwise) {
        Optional<Equality> equality = Equality.of(conjunct, Relations.width(join.left()));
        Optional<List<RexNode>> sides = equality.flatMap(found -> comparable(found.left(), found.right()));
        if (sides.isEmpty()) {
            residual.add(otherwise);
            return;
        }
        keys.add(new JoinKey(
                Expressions.intern(left, sides.get().get(0)),
                Expressions.intern(right, sides.get().get(1)),
                equality.orElseThrow().nullSafe() ? JoinKey.Nulls.MATCH : nulls));
    }

    /** The two sides in the one type that PostgreSQL compares them in. */
    private static Optional<List<RexNode>> comparable(RexNode first, RexNode second) {
        ColumnType one = Expressions.type(first);
        ColumnType other = Expressions.type(second);
        if (one.equals(other)) {
            return one.canShip() && !GEOMETRIC.contains(one.oid())
                    ? Optional.of(List.of(first, second))
                    : Optional.empty();
        }
        if (Equality.agree(one, other) && one.collation() == null) {
            return Optional.of(List.of(first, second));
        }
        return Kernels.call(Kernel.EQUAL, new Scalar.Column(0, one), new Scalar.Column(1, other))
                .map(call -> call.operands().get(0).type())
                .map(common -> List.of(Scalars.cast(first, common), Scalars.cast(second, common)));
    }
}
