package io.pgbraid.rewriter.physical;

import java.util.List;
import java.util.Locale;
import java.util.OptionalInt;
import java.util.function.IntFunction;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** An aggregate or a window function. Where the executor has no kernel, the home node computes it over whole groups. */
public sealed interface Measure {
    ColumnType type();

    /** The input columns that it reads. */
    List<Integer> columns();

    String print(IntFunction<String> columnName);

    /** Whether it is known to see nothing of its partition but its frame, when it has a window. */
    boolean readsOnlyFrame();

    default boolean isDistinct() {
        return this instanceof Builtin builtin && builtin.distinct();
    }

    /** The built-in functions that the executor knows by name. */
    enum Name {
        COUNT,
        SUM,
        AVG,
        MIN,
        MAX,
        BOOL_AND,
        BOOL_OR,
        /** The second stage of a count: a sum of type bigint, and zero over no rows. Never a window function. */
        SUM_OF_COUNTS,
        /** Some value of the group, of any type, for a column that the keys determine. Never a window function. */
        ANY_VALUE,
        ROW_NUMBER,
        RANK,
        DENSE_RANK,
        PERCENT_RANK,
        CUME_DIST,
        NTILE,
        LAG,
        LEAD,
        FIRST_VALUE,
        LAST_VALUE,
        NTH_VALUE;

        public boolean readsOnlyFrame() {
            return switch (this) {
                case ROW_NUMBER, RANK, DENSE_RANK, PERCENT_RANK, CUME_DIST, NTILE, LAG, LEAD -> false;
                default -> true;
            };
        }
    }

    /**
     * A function of pg_catalog, over arguments of any type.
     *
     * @param arguments input columns; none for {@code count(*)}
     * @param filter a boolean input column
     */
    record Builtin(Name name, List<Integer> arguments, boolean distinct, OptionalInt filter, ColumnType type)
            implements Measure {
        public static Builtin of(Name name, ColumnType type, Integer... arguments) {
            return new Builtin(name, List.of(arguments), false, OptionalInt.empty(), type);
        }

        @Override
        public boolean readsOnlyFrame() {
            return name.readsOnlyFrame();
        }

        @Override
        public List<Integer> columns() {
            return Stream.concat(arguments.stream(), filter.stream().boxed()).toList();
        }

        @Override
        public String print(IntFunction<String> columnName) {
            String list = name == Name.COUNT && arguments.isEmpty()
                    ? "*"
                    : arguments.stream().map(columnName::apply).collect(Collectors.joining(", "));
            return name.name().toLowerCase(Locale.ROOT) + "(" + (distinct ? "DISTINCT " : "") + list + ")"
                    + (filter.isPresent() ? " FILTER (WHERE " + columnName.apply(filter.getAsInt()) + ")" : "");
        }
    }

    /**
     * Any other call, with its own DISTINCT, ORDER BY, WITHIN GROUP and FILTER, but with no OVER.
     */
    record OnNode(Scalar.Sql call, boolean readsOnlyFrame) implements Measure {
        public OnNode(Scalar.Sql call) {
            this(call, false);
        }

        @Override
        public ColumnType type() {
            return call.type();
        }

        @Override
        public List<Integer> columns() {
            return call.columns();
        }

        @Override
        public String print(IntFunction<String> columnName) {
            return call.bare(call.operands().stream()
                    .map(operand -> operand.print(columnName))
                    .toList());
        }
    }
}
