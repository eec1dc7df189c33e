package io.pgbraid.rewriter.physical;

import io.pgbraid.metadata.Quoting;
import java.util.List;
import java.util.function.IntFunction;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A typed scalar over the columns of a primitive's input. Any expression may stand anywhere. One that holds a part with
 * no kernel is evaluated whole by the home node, a batch of rows at a time, so CASE stays lazy either way.
 */
public sealed interface Scalar {
    ColumnType type();

    List<Scalar> operands();

    /** This expression as SQL, given the SQL of its operands. */
    String sql(List<String> operands);

    /** This expression as SQL, with the given spelling of each {@link Column}. */
    default String print(IntFunction<String> columnName) {
        return this instanceof Column column
                ? columnName.apply(column.index())
                : sql(operands().stream()
                        .map(operand -> operand.print(columnName))
                        .toList());
    }

    /** This expression and all below it. */
    default Stream<Scalar> flatten() {
        return Stream.concat(Stream.of(this), operands().stream().flatMap(Scalar::flatten));
    }

    /** The columns that it reads, as often as it names them. */
    default List<Integer> columns() {
        return flatten()
                .flatMap(part -> part instanceof Column column ? Stream.of(column.index()) : Stream.empty())
                .toList();
    }

    /** Whether the executor needs no node for it. */
    default boolean isNative() {
        return flatten()
                .noneMatch(part -> part instanceof Sql
                        || (part instanceof Cast cast
                                && !Kernels.canCast(cast.operand().type(), cast.type())));
    }

    /** A column of the input, from 0. A join's condition sees the left columns, then the right. */
    record Column(int index, ColumnType type) implements Scalar {
        @Override
        public List<Scalar> operands() {
            return List.of();
        }

        @Override
        public String sql(List<String> operands) {
            return "c" + index;
        }
    }

    /** A value as the type's input function reads it, or SQL NULL. */
    record Constant(@Nullable String text, ColumnType type) implements Scalar {
        public static final Constant TRUE = new Constant("true", ColumnType.BOOLEAN);

        @Override
        public List<Scalar> operands() {
            return List.of();
        }

        @Override
        public String sql(List<String> operands) {
            return (text == null ? "NULL" : Quoting.literal(text)) + "::" + type.name();
        }
    }

    /** A parameter of the statement, from 0. */
    record Bound(int index, ColumnType type) implements Scalar {
        @Override
        public List<Scalar> operands() {
            return List.of();
        }

        @Override
        public String sql(List<String> operands) {
            return "$" + (index + 1) + "::" + type.name();
        }
    }

    /** Made by {@link Kernels#call}. */
    record Call(Kernel kernel, List<Scalar> operands, ColumnType type) implements Scalar {
        @Override
        public String sql(List<String> operands) {
            return kernel.sql(operands);
        }
    }

    /** Any cast; native where {@link Kernels#canCast}. */
    record Cast(Scalar operand, ColumnType type) implements Scalar {
        @Override
        public List<Scalar> operands() {
            return List.of(operand);
        }

        @Override
        public String sql(List<String> operands) {
            return "CAST(" + operands.get(0) + " AS " + type.name() + ")";
        }
    }

    record And(List<Scalar> operands) implements Scalar {
        @Override
        public ColumnType type() {
            return ColumnType.BOOLEAN;
        }

        @Override
        public String sql(List<String> operands) {
            return "(" + String.join(" AND ", operands) + ")";
        }
    }

    record Or(List<Scalar> operands) implements Scalar {
        @Override
        public ColumnType type() {
            return ColumnType.BOOLEAN;
        }

        @Override
        public String sql(List<String> operands) {
            return "(" + String.join(" OR ", operands) + ")";
        }
    }

    /** The operands are pairs of condition and result, then the ELSE result. Every result has the given type. */
    record Case(List<Scalar> operands, ColumnType type) implements Scalar {
        @Override
        public String sql(List<String> operands) {
            StringBuilder sql = new StringBuilder("CASE");
            for (int i = 0; i + 1 < operands.size(); i += 2) {
                sql.append(" WHEN ").append(operands.get(i)).append(" THEN ").append(operands.get(i + 1));
            }
            return sql + " ELSE " + operands.get(operands.size() - 1) + " END";
        }
    }

    /** Every operand has the given type. */
    record Coalesce(List<Scalar> operands, ColumnType type) implements Scalar {
        @Override
        public String sql(List<String> operands) {
            return "COALESCE(" + String.join(", ", operands) + ")";
        }
    }

    /**
     * SQL for the home node: the fragments with the operands between them, so there is one fragment more. It reads no
     * table, and any {@code $n} in it is the statement's own parameter, with a cast.
     */
    record Sql(List<String> fragments, List<Scalar> operands, ColumnType type) implements Scalar {
        @Override
        public String sql(List<String> operands) {
            return "(" + bare(operands) + ")";
        }

        /** Without the parentheses, for where the text is no scalar by itself. */
        public String bare(List<String> operands) {
            StringBuilder sql = new StringBuilder(fragments.get(0));
            for (int i = 0; i < operands.size(); i++) {
                sql.append(operands.get(i)).append(fragments.get(i + 1));
            }
            return sql.toString();
        }
    }
}
