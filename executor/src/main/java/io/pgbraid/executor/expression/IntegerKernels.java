package io.pgbraid.executor.expression;

import io.pgbraid.executor.data.Decimal;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.physical.Kernel;
import io.pgbraid.rewriter.physical.NativeType;

/** Arithmetic on smallint, integer and bigint. */
final class IntegerKernels {
    private IntegerKernels() {}

    static Vector apply(Kernel kernel, NativeType type, LongVector left, LongVector right) {
        LongVector result = new LongVector(left.size());
        for (int row = 0; row < left.size(); row++) {
            if (left.isNull(row) || right.isNull(row)) {
                result.appendNull();
                continue;
            }
            try {
                result.appendLong(checkRange(compute(kernel, left.get(row), right.get(row)), type));
            } catch (ArithmeticException overflow) {
                throw outOfRange(type);
            }
        }
        return result;
    }

    private static long compute(Kernel kernel, long left, long right) {
        if (right == 0 && (kernel == Kernel.DIVIDE || kernel == Kernel.MODULO)) {
            throw Decimal.divisionByZero();
        }
        return switch (kernel) {
            case ADD -> Math.addExact(left, right);
            case SUBTRACT -> Math.subtractExact(left, right);
            case MULTIPLY -> Math.multiplyExact(left, right);
            case DIVIDE -> right == -1 ? Math.negateExact(left) : left / right;
            case MODULO -> left % right;
            case NEGATE -> Math.negateExact(left);
            case ABS -> Math.absExact(left);
            default -> throw new IllegalArgumentException(kernel + " of integers");
        };
    }

    static long checkRange(long value, NativeType type) {
        if ((type == NativeType.INTEGER && value != (int) value)
                || (type == NativeType.SMALLINT && value != (short) value)) {
            throw outOfRange(type);
        }
        return value;
    }

    static PgException outOfRange(NativeType type) {
        return new PgException(SqlState.NUMERIC_VALUE_OUT_OF_RANGE, type.type().name() + " out of range");
    }
}
