package io.pgbraid.executor.expression;

import io.pgbraid.executor.data.Decimal;
import io.pgbraid.executor.data.FloatVector;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.physical.Kernel;
import io.pgbraid.rewriter.physical.NativeType;

/** Arithmetic on real and double precision, where leaving the finite range or vanishing to zero is an error. */
public final class FloatKernels {
    private FloatKernels() {}

    static Vector apply(Kernel kernel, NativeType type, FloatVector left, FloatVector right) {
        FloatVector result = new FloatVector(left.size());
        for (int row = 0; row < left.size(); row++) {
            if (left.isNull(row) || right.isNull(row)) {
                result.appendNull();
            } else {
                result.appendDouble(compute(kernel, type, left.getDouble(row), right.getDouble(row)));
            }
        }
        return result;
    }

    /** A double has over twice the digits of a real, so rounding its result again gives the real's own. */
    public static double compute(Kernel kernel, NativeType type, double left, double right) {
        if (kernel == Kernel.DIVIDE && right == 0 && !Double.isNaN(left)) {
            throw Decimal.divisionByZero();
        }
        double wide = switch (kernel) {
            case ADD -> left + right;
            case SUBTRACT -> left - right;
            case MULTIPLY -> left * right;
            case DIVIDE -> left / right;
            case NEGATE -> -left;
            case ABS -> Math.abs(left);
            default -> throw new IllegalArgumentException(kernel + " of floats");
        };
        double result = type == NativeType.REAL ? (float) wide : wide;
        if (Double.isInfinite(result) && !Double.isInfinite(left) && !Double.isInfinite(right)) {
            throw outOfRange("overflow");
        }
        boolean scales = kernel == Kernel.MULTIPLY || kernel == Kernel.DIVIDE;
        if (scales && result == 0 && left != 0 && right != 0 && !Double.isInfinite(right)) {
            throw outOfRange("underflow");
        }
        return result;
    }

    public static PgException outOfRange(String how) {
        return new PgException(SqlState.NUMERIC_VALUE_OUT_OF_RANGE, "value out of range: " + how);
    }
}
