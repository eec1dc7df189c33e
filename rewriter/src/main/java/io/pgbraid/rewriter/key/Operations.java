package io.pgbraid.rewriter.key;

import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.rewriter.key.Datum.Typed;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.function.LongBinaryOperator;

/** PostgreSQL's operators and conditional expressions on the types of keys. Each is empty as {@link Datum} says. */
final class Operations {
    private static final Map<String, LongBinaryOperator> ARITHMETIC = Map.of(
            "+", Math::addExact,
            "-", Math::subtractExact,
            "*", Math::multiplyExact,
            "/", (dividend, divisor) -> divisor == -1 ? Math.negateExact(dividend) : dividend / divisor,
            "%", (dividend, divisor) -> dividend % divisor);

    private Operations() {}

    static boolean isArithmetic(String symbol) {
        return ARITHMETIC.containsKey(symbol);
    }

    /** The result has the wider type of the two operands, and overflows at its limits. */
    static Optional<Typed> arithmetic(String symbol, List<Datum> operands) {
        List<Typed> both = unified(operands).orElse(List.of());
        if (both.isEmpty() || !both.get(0).type().isInteger()) {
            return Optional.empty();
        }
        KeyType type = both.get(0).type();
        if (!(both.get(0).value() instanceof ShardKey.Whole left
                && both.get(1).value() instanceof ShardKey.Whole right)) {
            return Typed.of(type, ShardKey.NULL);
        }
        try {
            return Typed.of(
                    type,
                    new ShardKey.Whole(
                            Objects.requireNonNull(ARITHMETIC.get(symbol)).applyAsLong(left.value(), right.value())));
        } catch (ArithmeticException overflowOrDivisionByZero) {
            return Optional.empty();
        }
    }

    /** A prefix + or -. */
    static Optional<Typed> signed(String symbol, Datum operand) {
        return operand instanceof Typed typed
                ? arithmetic(symbol, List.of(new Typed(typed.type(), new ShardKey.Whole(0)), typed))
                : Optional.empty();
    }

    /** One side must be a string. The other is printed. */
    static Optional<Typed> concatenation(List<Datum> operands) {
        if (operands.stream()
                .allMatch(operand ->
                        operand instanceof Typed typed && !typed.type().isString())) {
            return Optional.empty();
        }
        return allAs(KeyType.TEXT, operands)
                .map(both -> both.get(0)
                        .printed()
                        .flatMap(left -> both.get(1).printed().map(right -> Typed.text(left + right)))
                        .orElse(new Typed(KeyType.TEXT, ShardKey.NULL)));
    }

    static Optional<Typed> coalesce(List<Datum> arguments) {
        return unified(arguments)
                .map(all -> all.stream()
                        .filter(value -> !value.isNull())
                        .findFirst()
                        .orElse(all.get(0)));
    }

    /** Integers of any two widths can be compared, so the result keeps the type of the first. */
    static Optional<Typed> nullIf(List<Datum> arguments) {
        return unified(arguments).map(both -> {
            Typed first = arguments.get(0) instanceof Typed typed ? typed : both.get(0);
            return first.value().equals(both.get(1).value()) ? new Typed(first.type(), ShardKey.NULL) : first;
        });
    }

    /** GREATEST for a positive sign and LEAST for a negative one. Strings are left out, since they need a collation. */
    static Optional<Typed> extreme(int sign, List<Datum> arguments) {
        return unified(arguments)
                .filter(all -> all.get(0).type().isInteger())
                .flatMap(all -> all.stream()
                        .reduce((best, next) -> best.value() instanceof ShardKey.Whole known
                                        && !(next.value() instanceof ShardKey.Whole other
                                                && sign * Long.compare(other.value(), known.value()) > 0)
                                ? best
                                : next));
    }

    /** The values in their common type, which is text if none has one. */
    private static Optional<List<Typed>> unified(List<Datum> values) {
        KeyType common = null;
        for (Datum value : values) {
            if (value instanceof Typed typed) {
                if (common != null && !common.hashesLike(typed.type())) {
                    return Optional.empty();
                }
                common = common == null || common == KeyType.SMALLINT || typed.type() == KeyType.BIGINT
                        ? typed.type()
                        : common;
            }
        }
        return allAs(common == null ? KeyType.TEXT : common, values);
    }

    private static Optional<List<Typed>> allAs(KeyType type, List<Datum> values) {
        List<Typed> converted =
                values.stream().flatMap(value -> value.as(type).stream()).toList();
        return converted.size() == values.size() ? Optional.of(converted) : Optional.empty();
    }
}
