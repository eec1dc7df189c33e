package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.algebra.Equality;
import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.physical.JoinKind;
import java.util.List;
import java.util.Optional;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.util.ImmutableBitSet;

/** A node can join its own rows if it holds every row that they could match, and no row is kept by two nodes. */
final class PullGatherAboveJoin extends GatherRule<PgJoin> {
    PullGatherAboveJoin() {
        super(PgJoin.class);
    }

    @Override
    Optional<RelNode> rewrite(PgJoin join) {
        return unordered(join.left())
                .flatMap(left -> unordered(join.right())
                        .flatMap(right -> locus(join, left.locus(), right.locus())
                                .flatMap(locus -> admit(join, locus))
                                .map(locus -> new Gather(
                                        Relations.withInputs(join, List.of(left.fragment(), right.fragment())),
                                        locus))));
    }

    private static Optional<Locus> locus(PgJoin join, Locus left, Locus right) {
        int width = Relations.width(join.left());
        if (left instanceof Locus.Spread first && right instanceof Locus.Spread second) {
            boolean together = first.isColocatedWith(second)
                    && Equality.in(join).stream().anyMatch(equality -> equatesKeys(equality, first, second));
            return together ? Optional.of(colocated(join.kind(), first, second.shift(width))) : Optional.empty();
        }
        // A row that is kept without a match would be kept by every node that has a copy of it.
        if (left instanceof Locus.Spread) {
            return Optional.of(left).filter(locus -> right.equals(Locus.EVERYWHERE) && join.kind() != JoinKind.FULL);
        }
        if (right instanceof Locus.Spread spread) {
            return Optional.<Locus>of(spread.shift(width))
                    .filter(locus -> left.equals(Locus.EVERYWHERE) && join.kind() == JoinKind.INNER);
        }
        return Optional.of(left.equals(right) ? left : Locus.HOME);
    }

    private static boolean equatesKeys(Equality equality, Locus.Spread left, Locus.Spread right) {
        return equality.hasAgreeingTypes()
                && equality.left() instanceof RexInputRef first
                && equality.right() instanceof RexInputRef second
                && (equality.nullSafe() ? left.keys() : left.joinKeys()).get(first.getIndex())
                && (equality.nullSafe() ? right.keys() : right.joinKeys()).get(second.getIndex());
    }

    private static Locus colocated(JoinKind kind, Locus.Spread left, Locus.Spread right) {
        ImmutableBitSet keys = switch (kind) {
            case INNER -> left.keys().union(right.keys());
            case FULL -> ImmutableBitSet.of();
            default -> left.keys();
        };
        return PgJoin.returnsRight(kind)
                ? new Locus.Spread(left.placement(), keys, left.joinKeys().union(right.joinKeys()))
                : left;
    }
}
