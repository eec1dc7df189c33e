package io.pgbraid.rewriter.algebra;

import io.pgbraid.rewriter.physical.Frame;
import java.util.List;
import java.util.Set;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;
import org.jspecify.annotations.Nullable;

/**
 * The kind of a call in a scalar expression: a literal, a cast, the user's own SQL around some operands, and so on.
 * Operands and type are kept by Calcite's call. AND, OR and NOT use Calcite's own operators, and have no form.
 */
public sealed interface Form {
    default Behavior behavior() {
        return Behavior.PURE;
    }

    /** @param text as the type's input function reads it; null for SQL NULL */
    record Literal(@Nullable String text) implements Form {}

    /** A parameter of the statement, from 0. */
    record Placeholder(int index) implements Form {}

    /** A value that the nearest {@link Apply} hands to its right side. */
    record Argument(int index) implements Form {}

    /** To the type of the call, which has no modifier. */
    record Cast() implements Form {}

    /**
     * SQL with the operands between the fragments.
     *
     * @param name the operator's symbol or the function's name if it is surely PostgreSQL's own, and otherwise empty
     */
    record Template(List<String> fragments, String name, Behavior behavior) implements Form {
        /** Each {@code {}} in the pattern, which holds no text of the user's, stands for the next operand. */
        public static Template of(String name, String pattern) {
            return new Template(List.of(pattern.split("\\{}", -1)), name, Behavior.PURE);
        }
    }

    /**
     * An aggregate or window function. Its operands are the arguments, the sort keys, and then any filter.
     *
     * @param function as SQL spells it
     * @param name as for a template
     */
    record Measure(
            String function,
            String name,
            int arguments,
            boolean distinct,
            List<Direction> order,
            boolean withinGroup,
            boolean filtered,
            Behavior behavior)
            implements Form {
        /** Stands for any one value of its group. */
        public static final String ANY_VALUE = "some value";

        /** The second stage of a count, which only the executor computes. */
        public static final String SUM_OF_COUNTS = "sum_of_counts";

        private static final Set<String> IGNORING_ORDER = Set.of(
                "count",
                "sum",
                "avg",
                "min",
                "max",
                "bool_and",
                "bool_or",
                "every",
                "bit_and",
                "bit_or",
                "bit_xor",
                "variance",
                "var_samp",
                "var_pop",
                "stddev",
                "stddev_samp",
                "stddev_pop",
                "grouping",
                ANY_VALUE);

        public static Measure builtIn(String name, int arguments, boolean distinct, boolean filtered) {
            return new Measure(name, name, arguments, distinct, List.of(), false, filtered, Behavior.PURE);
        }

        /** The same call with a filter as its last operand. */
        public Measure withFilter() {
            return new Measure(function, name, arguments, distinct, order, withinGroup, true, behavior);
        }

        public boolean ignoresOrder() {
            return IGNORING_ORDER.contains(name) && order.isEmpty();
        }
    }

    /**
     * A window function before it has a {@link PgWindow}. Its operands are those of the function, then the partition
     * keys, then the sort keys.
     */
    record Over(Measure function, int partitionKeys, List<Direction> order, Frame frame) implements Form {
        @Override
        public Behavior behavior() {
            return function.behavior();
        }
    }

    /**
     * A subquery before it has an {@link Apply}. Its operands are the arguments, then what is compared with its rows.
     * Two are equal if they are spelled alike.
     *
     * @param comparison over the compared operands and then the query's columns; null unless it is an ANY
     */
    record Subquery(
            String spelling,
            RelNode query,
            int arguments,
            boolean scalar,
            @Nullable RexNode comparison) implements Form {
        @Override
        public Behavior behavior() {
            return Relations.behavior(query);
        }

        @Override
        public boolean equals(@Nullable Object other) {
            return other instanceof Subquery subquery && subquery.spelling.equals(spelling);
        }

        @Override
        public int hashCode() {
            return spelling.hashCode();
        }
    }
}
