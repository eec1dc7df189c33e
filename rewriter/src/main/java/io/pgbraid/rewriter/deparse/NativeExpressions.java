package io.pgbraid.rewriter.deparse;

import static java.util.Objects.requireNonNull;

import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.Equality;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.PgType;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Kernel;
import io.pgbraid.rewriter.physical.Kernels;
import io.pgbraid.rewriter.physical.NativeType;
import io.pgbraid.rewriter.physical.Scalar;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.rex.RexLiteral;
import org.apache.calcite.rex.RexNode;

/**
 * Translates scalar expressions for the executor. One that the executor's kernels cover entirely is computed in the
 * proxy. Any other becomes SQL, which the home node evaluates.
 */
public final class NativeExpressions {
    /** A longer IN list is left to a node, which searches it by hash. */
    private static final int MAX_LIST = 100;

    private NativeExpressions() {}

    public static Scalar of(RexNode expression) {
        return kernels(expression).filter(Scalar::isNative).orElseGet(() -> sql(expression));
    }

    public static Scalar.Sql sql(RexNode expression) {
        Map<Integer, ColumnType> types = new HashMap<>();
        Expressions.outermost(expression, RexInputRef.class::isInstance)
                .forEach(column -> types.put(Expressions.columnIndex(column), Expressions.type(column)));
        return sql(
                ScalarWriter.withHoles(expression),
                column -> new Scalar.Column(column, requireNonNull(types.get(column))),
                Expressions.type(expression));
    }

    public static Scalar.Sql sql(SqlTemplate text, IntFunction<Scalar> filling, ColumnType type) {
        List<Scalar> operands = text.map(filling);
        operands.forEach(operand -> requireShippable(operand.type()));
        return new Scalar.Sql(text.fragments(), operands, type);
    }

    public static void requireShippable(ColumnType type) {
        if (!type.canShip()) {
            throw new Declined("a computation on anonymous records from several nodes");
        }
    }

    private static Optional<Scalar> kernels(RexNode expression) {
        ColumnType type = Expressions.type(expression);
        Form form = Expressions.form(expression);
        if (expression instanceof RexInputRef column) {
            return Optional.of(new Scalar.Column(column.getIndex(), type));
        } else if (expression instanceof RexLiteral) {
            return Optional.of(Scalar.Constant.TRUE);
        } else if (form instanceof Form.Literal literal) {
            return Optional.of(new Scalar.Constant(literal.text(), type));
        } else if (form instanceof Form.Placeholder parameter) {
            return Optional.of(new Scalar.Bound(parameter.index(), type));
        } else if (Expressions.operands(expression).size() > MAX_LIST) {
            return Optional.empty();
        }
        return all(Expressions.operands(expression).stream()
                        .map(NativeExpressions::kernels)
                        .toList())
                .flatMap(operands -> call(expression, operands))
                .filter(result -> result.type().oid() == type.oid())
                .filter(result -> type.collation() == null
                        || type.collation().equals(result.type().collation()));
    }

    private static Optional<List<Scalar>> all(List<Optional<Scalar>> parts) {
        return parts.stream().allMatch(Optional::isPresent)
                ? Optional.of(parts.stream().map(Optional::orElseThrow).toList())
                : Optional.empty();
    }

    private static Optional<Scalar> call(RexNode call, List<Scalar> operands) {
        ColumnType type = Expressions.type(call);
        if (Expressions.form(call) instanceof Form.Cast) {
            return Optional.of(new Scalar.Cast(operands.get(0), type));
        }
        String name = Expressions.form(call) == null ? call.getKind().lowerName : Expressions.name(call);
        return switch (name) {
            case "and" -> Optional.of(new Scalar.And(operands));
            case "or" -> Optional.of(new Scalar.Or(operands));
            case "case" -> Optional.of(new Scalar.Case(caseOperands(operands, type), type));
            case "coalesce" ->
                Optional.of(new Scalar.Coalesce(
                        operands.stream().map(each -> coerce(each, type)).toList(), type));
            case "between" ->
                all(List.of(
                                kernel(">=", List.of(operands.get(0), operands.get(1))),
                                kernel("<=", List.of(operands.get(0), operands.get(2)))))
                        .map(Scalar.And::new);
            case "in" -> in(operands);
            case "not in" -> in(operands).flatMap(NativeExpressions::not);
            case "like" -> kernel("~~", operands);
            case "not like" -> kernel("~~", operands).flatMap(NativeExpressions::not);
            case "is not null", "is not true", Equality.NULL_SAFE ->
                kernel(name.replace(" not", ""), operands).flatMap(NativeExpressions::not);
            default -> kernel(name, operands);
        };
    }

    private static Optional<Scalar> not(Scalar operand) {
        return Kernels.call(Kernel.NOT, operand);
    }

    private static List<Scalar> caseOperands(List<Scalar> operands, ColumnType type) {
        return IntStream.range(0, operands.size())
                .mapToObj(index -> index % 2 == 1 || index == operands.size() - 1
                        ? coerce(operands.get(index), type)
                        : operands.get(index))
                .toList();
    }

    private static Scalar coerce(Scalar value, ColumnType type) {
        if (value instanceof Scalar.Constant constant && value.type().equals(PgType.UNKNOWN)) {
            return new Scalar.Constant(constant.text(), type);
        }
        return value.type().equals(type) ? value : new Scalar.Cast(value, type);
    }

    /**
     * PostgreSQL casts all values of an IN list to one type. Only for the types accepted here is that the same as
     * comparing them one by one.
     */
    private static Optional<Scalar> in(List<Scalar> operands) {
        Scalar sought = operands.get(0);
        List<Scalar> values = operands.subList(1, operands.size());
        boolean uniform = values.stream()
                        .allMatch(value -> value.type().equals(PgType.UNKNOWN)
                                || value.type().oid() == sought.type().oid())
                || operands.stream()
                        .map(value -> value.type().nativeType())
                        .allMatch(type -> type != null && type.isNumber() && !type.isFloat());
        return all(values.stream()
                        .map(value -> kernel("=", List.of(sought, value)))
                        .toList())
                .filter(tests -> uniform)
                .map(tests -> tests.size() == 1 ? tests.get(0) : new Scalar.Or(tests));
    }

    /** An untyped literal takes the type of the other operand, or text beside any string but a compared char. */
    private static Optional<Scalar> kernel(String name, List<Scalar> operands) {
        Optional<ColumnType> typed = operands.stream()
                .map(Scalar::type)
                .filter(type -> !type.equals(PgType.UNKNOWN))
                .findFirst();
        if (typed.isEmpty()
                || (name.equals("round")
                        && operands.stream().anyMatch(operand -> operand.type().equals(PgType.UNKNOWN)))) {
            return Optional.empty();
        }
        NativeType known = typed.get().nativeType();
        boolean asText = known != null
                && known.isString()
                && (known != NativeType.BPCHAR || name.equals("~~") || name.equals("||"));
        ColumnType literalType =
                asText ? ColumnType.TEXT.withCollation(typed.get().collation()) : typed.get();
        Scalar[] arguments = operands.stream()
                .map(operand -> operand.type().equals(PgType.UNKNOWN) ? coerce(operand, literalType) : operand)
                .toArray(Scalar[]::new);
        return Kernel.named(name, operands.size()).flatMap(kernel -> Kernels.call(kernel, arguments));
    }
}
