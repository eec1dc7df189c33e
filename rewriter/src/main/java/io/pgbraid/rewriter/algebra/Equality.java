package io.pgbraid.rewriter.algebra;

import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.NativeType;
import java.util.List;
import java.util.Optional;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.rex.RexNode;
import org.apache.calcite.util.ImmutableBitSet;

/**
 * A conjunct that equates a value of one side of a join with a value of the other.
 *
 * @param left over the left columns
 * @param right over the right columns, numbered from 0
 * @param nullSafe whether NULL matches NULL
 */
public record Equality(RexNode left, RexNode right, boolean nullSafe) {
    public static final String NULL_SAFE = "is not distinct from";

    public static Optional<Equality> of(RexNode conjunct, int leftWidth) {
        String name = Expressions.name(conjunct);
        if ((!name.equals("=") && !name.equals(NULL_SAFE)) || Expressions.isVolatile(conjunct)) {
            return Optional.empty();
        }
        List<RexNode> sides = Expressions.operands(conjunct);
        for (int first = 0; first < 2; first++) {
            ImmutableBitSet left = Expressions.columns(sides.get(first));
            ImmutableBitSet right = Expressions.columns(sides.get(1 - first));
            if (!left.isEmpty() && left.length() <= leftWidth && right.nextSetBit(0) >= leftWidth) {
                RexNode shifted = Expressions.shift(sides.get(1 - first), -leftWidth);
                return Optional.of(new Equality(sides.get(first), shifted, name.equals(NULL_SAFE)));
            }
        }
        return Optional.empty();
    }

    public static List<Equality> in(PgJoin join) {
        return Expressions.conjuncts(join.condition()).stream()
                .flatMap(conjunct -> of(conjunct, Relations.width(join.left())).stream())
                .toList();
    }

    /**
     * Whether values that are equal as the one type are equal as the other, and so have one hash and one group. Integer
     * and bigint agree, while text and char do not. For two different types, {@link KeyType#hashesLike} decides, as it
     * does for the router.
     */
    public static boolean agree(ColumnType first, ColumnType second) {
        NativeType one = first.nativeType();
        NativeType other = second.nativeType();
        if (one == null || other == null || !first.hasNativeEquality() || !second.hasNativeEquality()) {
            return false;
        }
        return one == other
                || KeyType.of(one.oid())
                        .flatMap(key -> KeyType.of(other.oid()).filter(key::hashesLike))
                        .isPresent();
    }

    public boolean hasAgreeingTypes() {
        return agree(Expressions.type(left), Expressions.type(right));
    }

    /** Whether the conjunct equates two columns whose types agree, so that the equality is transitive. */
    public static boolean equatesColumns(RexNode conjunct) {
        List<RexNode> sides = Expressions.operands(conjunct);
        return Expressions.name(conjunct).equals("=")
                && sides.stream().allMatch(RexInputRef.class::isInstance)
                && !sides.get(0).equals(sides.get(1))
                && agree(Expressions.type(sides.get(0)), Expressions.type(sides.get(1)));
    }
}
