package io.pgbraid.executor.expression;

import io.pgbraid.executor.codec.Dates;
import io.pgbraid.executor.data.Decimal;
import io.pgbraid.executor.data.DecimalVector;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Unscaled;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.rewriter.physical.Kernel;

/** Arithmetic on numeric: in 64 bits where that is enough, and on {@link Decimal} objects otherwise. */
final class DecimalKernels {
    private DecimalKernels() {}

    static Vector apply(Kernel kernel, DecimalVector left, DecimalVector right) {
        DecimalVector result = new DecimalVector(left.size());
        for (int row = 0; row < left.size(); row++) {
            if (left.isNull(row) || right.isNull(row)) {
                result.appendNull();
            } else if (!tryCompact(kernel, left, right, row, result)) {
                result.appendDecimal(compute(kernel, left.get(row), right.get(row)));
            }
        }
        return result;
    }

    private static boolean tryCompact(
            Kernel kernel, DecimalVector left, DecimalVector right, int row, DecimalVector result) {
        int scale = Math.max(left.scale(row), right.scale(row));
        // Negating the mark of overflow leaves it as it is.
        return switch (kernel) {
            case ADD ->
                result.tryAppend(Unscaled.add(left.unscaledAt(row, scale), right.unscaledAt(row, scale)), scale);
            case SUBTRACT ->
                result.tryAppend(Unscaled.add(left.unscaledAt(row, scale), -right.unscaledAt(row, scale)), scale);
            case MULTIPLY ->
                result.tryAppend(
                        Unscaled.multiply(left.unscaled(row), right.unscaled(row)), left.scale(row) + right.scale(row));
            default -> false;
        };
    }

    private static Decimal compute(Kernel kernel, Decimal left, Decimal right) {
        return switch (kernel) {
            case ADD -> left.add(right);
            case SUBTRACT -> left.add(right.negate());
            case MULTIPLY -> left.multiply(right);
            case DIVIDE -> left.divide(right);
            case MODULO -> left.remainder(right);
            case NEGATE -> left.negate();
            case ABS -> left.abs();
            default -> throw new IllegalArgumentException(kernel + " of numerics");
        };
    }

    static Vector round(DecimalVector values, LongVector scales) {
        DecimalVector result = new DecimalVector(values.size());
        for (int row = 0; row < values.size(); row++) {
            if (values.isNull(row) || scales.isNull(row)) {
                result.appendNull();
            } else {
                result.appendDecimal(values.get(row).round((int) scales.get(row)));
            }
        }
        return result;
    }

    static Vector year(LongVector dates) {
        DecimalVector result = new DecimalVector(dates.size());
        for (int row = 0; row < dates.size(); row++) {
            long days = dates.get(row);
            if (dates.isNull(row)) {
                result.appendNull();
            } else if (Dates.isInfinite(days)) {
                result.appendDecimal(days > 0 ? Decimal.INFINITY : Decimal.NEGATIVE_INFINITY);
            } else {
                result.appendLong(Dates.year(days));
            }
        }
        return result;
    }
}
