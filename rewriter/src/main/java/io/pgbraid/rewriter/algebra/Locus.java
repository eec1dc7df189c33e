package io.pgbraid.rewriter.algebra;

import io.pgbraid.metadata.catalog.Placement;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.rex.RexNode;
import org.apache.calcite.util.ImmutableBitSet;

/**
 * Which nodes compute a relation: any one node for a reference table, the home node for an unsharded table, or each
 * node of a co-location group for a sharded one.
 */
public sealed interface Locus {
    /** Every node would compute the same rows, so any one may. */
    Locus EVERYWHERE = new Everywhere();

    Locus HOME = new Home();

    record Everywhere() implements Locus {}

    record Home() implements Locus {}

    /**
     * Each node of a co-location group computes a part of the rows.
     *
     * @param keys columns whose value decides a row's node
     * @param joinKeys those, and the columns that decide it unless an outer join has made them NULL
     */
    record Spread(Placement.Sharded placement, ImmutableBitSet keys, ImmutableBitSet joinKeys) implements Locus {
        public static Spread by(Placement.Sharded placement, int key) {
            ImmutableBitSet keys = key < 0 ? ImmutableBitSet.of() : ImmutableBitSet.of(key);
            return new Spread(placement, keys, keys);
        }

        public boolean isColocatedWith(Spread other) {
            return placement.isColocatedWith(other.placement);
        }

        public Spread shift(int offset) {
            return new Spread(placement, keys.shift(offset), joinKeys.shift(offset));
        }

        public boolean isKey(RexNode expression) {
            return expression instanceof RexInputRef column && keys.get(column.getIndex());
        }

        @Override
        public Spread through(List<RexNode> outputs) {
            return new Spread(placement, surviving(keys, outputs), surviving(joinKeys, outputs));
        }

        private static ImmutableBitSet surviving(ImmutableBitSet columns, List<RexNode> outputs) {
            return ImmutableBitSet.of(IntStream.range(0, outputs.size())
                    .filter(index -> outputs.get(index) instanceof RexInputRef column && columns.get(column.getIndex()))
                    .toArray());
        }
    }

    /** The locus of a projection of these rows. */
    default Locus through(List<RexNode> outputs) {
        return this;
    }
}
