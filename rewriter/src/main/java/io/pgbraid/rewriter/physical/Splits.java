package io.pgbraid.rewriter.physical;

import java.util.List;
import java.util.stream.IntStream;

/** Decides which steps of a plan run on several threads, each over its own share of the keys. */
public final class Splits {
    private Splits() {}

    /** The columns of one input by which its rows are shared out. Empty if the primitive runs as one copy. */
    public static List<Integer> keys(PlanNode node, int input) {
        if (node instanceof PlanNode.Join join && isSplit(join)) {
            return join.keys().stream()
                    .map(input == 0 ? JoinKey::left : JoinKey::right)
                    .toList();
        }
        if (node instanceof PlanNode.Aggregate aggregate
                && aggregate.groupingSets().isEmpty()) {
            return aggregate.keys();
        }
        return node instanceof PlanNode.SetOperation
                ? IntStream.range(0, node.columns().size()).boxed().toList()
                : List.of();
    }

    /** IN must know the whole right side, and keys that a node ranks are read by one pipeline. */
    private static boolean isSplit(PlanNode.Join join) {
        List<ColumnType> left = join.left().columns();
        return join.keys().stream()
                .allMatch(key -> key.nulls() != JoinKey.Nulls.UNKNOWN
                        && left.get(key.left()).hasNativeEquality());
    }
}
