package io.pgbraid.executor.expression;

import io.pgbraid.executor.data.BytesVector;
import io.pgbraid.executor.data.Decimal;
import io.pgbraid.executor.data.DecimalVector;
import io.pgbraid.executor.data.FloatVector;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.NativeType;
import java.math.BigInteger;
import java.math.RoundingMode;

/** The conversions that {@link Kernels#canCast} promises. */
final class CastKernels {
    private CastKernels() {}

    static Vector apply(Vector values, ColumnType from, ColumnType to) {
        NativeType source = from.nativeType();
        NativeType target = to.nativeType();
        if (source == null || target == null || isRelabeling(source, target)) {
            return values;
        }
        Vector result = Vector.of(to, values.size());
        for (int row = 0; row < values.size(); row++) {
            if (values.isNull(row)) {
                result.appendNull();
            } else if (values instanceof BytesVector text) {
                ((BytesVector) result).appendBytes(text.data(), text.start(row), text.significantLength(row));
            } else if (values instanceof DecimalVector decimals) {
                fromDecimal(decimals.get(row), target, (LongVector) result);
            } else {
                fromInteger(((LongVector) values).get(row), target, result);
            }
        }
        return result;
    }

    private static boolean isRelabeling(NativeType source, NativeType target) {
        return source == target
                || source == NativeType.REAL
                || (source.isInteger() && target == NativeType.BIGINT)
                || (source.isString() && source != NativeType.BPCHAR && target != NativeType.BPCHAR);
    }

    private static void fromInteger(long value, NativeType target, Vector result) {
        switch (target) {
            case NUMERIC -> ((DecimalVector) result).appendLong(value);
            case REAL -> ((FloatVector) result).appendDouble((float) value);
            case DOUBLE -> ((FloatVector) result).appendDouble((double) value);
            default -> ((LongVector) result).appendLong(IntegerKernels.checkRange(value, target));
        }
    }

    private static void fromDecimal(Decimal decimal, NativeType target, LongVector result) {
        if (target.isFloat()) {
            ((FloatVector) result).appendDouble(toFloat(decimal, target));
            return;
        }
        if (!decimal.isFinite()) {
            String what = decimal.kind() == Decimal.Kind.NAN ? "NaN" : "infinity";
            throw new PgException(
                    SqlState.FEATURE_NOT_SUPPORTED,
                    "cannot convert " + what + " to " + target.type().name());
        }
        BigInteger rounded = decimal.value().setScale(0, RoundingMode.HALF_UP).toBigInteger();
        if (rounded.bitLength() >= Long.SIZE) {
            throw IntegerKernels.outOfRange(target);
        }
        result.appendLong(IntegerKernels.checkRange(rounded.longValue(), target));
    }

    /** Through text, as PostgreSQL does, since that rounds once. */
    private static double toFloat(Decimal decimal, NativeType target) {
        String text = decimal.toString();
        double value = target == NativeType.REAL ? Float.parseFloat(text) : Double.parseDouble(text);
        if (decimal.isFinite()
                && (Double.isInfinite(value) || (value == 0 && decimal.value().signum() != 0))) {
            throw new PgException(
                    SqlState.NUMERIC_VALUE_OUT_OF_RANGE,
                    "\"" + text + "\" is out of range for type " + target.type().name());
        }
        return value;
    }
}
