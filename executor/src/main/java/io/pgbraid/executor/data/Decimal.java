package io.pgbraid.executor.data;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.math.RoundingMode;

/**
 * One value of type numeric, with PostgreSQL's rules for scale, infinity and NaN.
 *
 * @param value zero unless the kind is FINITE; its scale is never negative
 */
public record Decimal(Kind kind, BigDecimal value) implements Comparable<Decimal> {
    public static final Decimal NAN = new Decimal(Kind.NAN, BigDecimal.ZERO);
    public static final Decimal INFINITY = new Decimal(Kind.INFINITY, BigDecimal.ZERO);
    public static final Decimal NEGATIVE_INFINITY = new Decimal(Kind.NEGATIVE_INFINITY, BigDecimal.ZERO);

    private static final int MAX_INTEGER_DIGITS = 131_072;
    private static final int MAX_SCALE = 16_383;
    private static final int MAX_QUOTIENT_SCALE = 1000;
    private static final int MIN_QUOTIENT_DIGITS = 16;
    private static final int DIGITS_PER_GROUP = 4;

    /** In sort order. */
    public enum Kind {
        NEGATIVE_INFINITY,
        FINITE,
        INFINITY,
        NAN
    }

    public static Decimal of(long value) {
        return new Decimal(Kind.FINITE, BigDecimal.valueOf(value));
    }

    public static Decimal of(BigDecimal value) {
        if (value.signum() != 0 && value.precision() - value.scale() > MAX_INTEGER_DIGITS) {
            throw new PgException(SqlState.NUMERIC_VALUE_OUT_OF_RANGE, "value overflows numeric format");
        }
        return new Decimal(Kind.FINITE, value.scale() < 0 ? value.setScale(0) : value);
    }

    public static PgException divisionByZero() {
        return new PgException(SqlState.DIVISION_BY_ZERO, "division by zero");
    }

    public boolean isFinite() {
        return kind == Kind.FINITE;
    }

    public Decimal add(Decimal other) {
        return isFinite() && other.isFinite() ? of(value.add(other.value)) : fromSign(sign() + other.sign());
    }

    public Decimal negate() {
        return isFinite() ? new Decimal(kind, value.negate()) : fromSign(-sign());
    }

    public Decimal abs() {
        return sign() < 0 ? negate() : this;
    }

    public Decimal multiply(Decimal other) {
        if (!isFinite() || !other.isFinite()) {
            return fromSign(sign() * other.sign());
        }
        BigDecimal product = value.multiply(other.value);
        return of(product.scale() > MAX_SCALE ? product.setScale(MAX_SCALE, RoundingMode.HALF_UP) : product);
    }

    public Decimal divide(Decimal divisor) {
        checkDivisor(divisor);
        return isFinite() && divisor.isFinite()
                ? of(value.divide(divisor.value, quotientScale(divisor), RoundingMode.HALF_UP))
                : fromSign(sign() / divisor.sign());
    }

    public Decimal remainder(Decimal divisor) {
        checkDivisor(divisor);
        if (!isFinite() || divisor.kind == Kind.NAN) {
            return NAN;
        }
        if (!divisor.isFinite()) {
            return this;
        }
        int scale = Math.max(value.scale(), divisor.value.scale());
        BigInteger digits = value.setScale(scale).unscaledValue();
        return of(new BigDecimal(digits.remainder(divisor.value.setScale(scale).unscaledValue()), scale));
    }

    public Decimal round(int scale) {
        int bounded = Math.max(-MAX_INTEGER_DIGITS - 1, Math.min(scale, MAX_SCALE));
        return isFinite() ? of(value.setScale(bounded, RoundingMode.HALF_UP)) : this;
    }

    @Override
    public int compareTo(Decimal other) {
        return kind == other.kind ? value.compareTo(other.value) : kind.compareTo(other.kind);
    }

    /** As PostgreSQL prints it. */
    @Override
    public String toString() {
        return switch (kind) {
            case FINITE -> value.toPlainString();
            case NAN -> "NaN";
            case INFINITY -> "Infinity";
            case NEGATIVE_INFINITY -> "-Infinity";
        };
    }

    private void checkDivisor(Decimal divisor) {
        if (kind != Kind.NAN && divisor.sign() == 0) {
            throw divisionByZero();
        }
    }

    /** At least 16 significant digits, judged from the leading groups of four digits as PostgreSQL stores them. */
    private int quotientScale(Decimal divisor) {
        int weight = weight() - divisor.weight() - (leadingGroup() <= divisor.leadingGroup() ? 1 : 0);
        int scale = MIN_QUOTIENT_DIGITS - weight * DIGITS_PER_GROUP;
        return Math.min(MAX_QUOTIENT_SCALE, Math.max(scale, Math.max(value.scale(), divisor.value.scale())));
    }

    private int weight() {
        return value.signum() == 0 ? 0 : Math.floorDiv(value.precision() - value.scale() - 1, DIGITS_PER_GROUP);
    }

    private int leadingGroup() {
        return value.abs().scaleByPowerOfTen(-weight() * DIGITS_PER_GROUP).intValue();
    }

    /** -1, 0 or 1 if finite. Infinity and NaN then combine by the rules of floats, which numeric shares. */
    private double sign() {
        return switch (kind) {
            case FINITE -> value.signum();
            case NAN -> Double.NaN;
            case INFINITY -> Double.POSITIVE_INFINITY;
            case NEGATIVE_INFINITY -> Double.NEGATIVE_INFINITY;
        };
    }

    private static Decimal fromSign(double sign) {
        if (Double.isNaN(sign)) {
            return NAN;
        }
        if (sign == 0) {
            return of(0);
        }
        return sign > 0 ? INFINITY : NEGATIVE_INFINITY;
    }
}
