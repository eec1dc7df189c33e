package io.pgbraid.executor.expression;

import io.pgbraid.executor.codec.Dates;
import io.pgbraid.executor.codec.WireForm;
import io.pgbraid.executor.data.BytesVector;
import io.pgbraid.executor.data.Decimal;
import io.pgbraid.executor.data.DecimalVector;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Kernels;
import io.pgbraid.rewriter.physical.NativeType;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.nio.charset.Charset;
import java.time.DateTimeException;
import java.time.LocalDate;
import java.util.Arrays;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Reads the plainest spellings of common values. All others, and so all errors, are left to a node. */
public final class Literals {
    private static final Pattern INTEGER = Pattern.compile("-?[0-9]{1,19}");
    private static final Pattern DECIMAL = Pattern.compile("-?[0-9]{1,100}(\\.[0-9]{1,100})?");
    private static final Pattern DATE = Pattern.compile("[1-9][0-9]{3}-[0-9]{2}-[0-9]{2}");
    private static final Map<String, Boolean> BOOLEANS = Map.of("true", true, "t", true, "false", false, "f", false);

    private Literals() {}

    /** A vector of one value. */
    public static Optional<Vector> parse(@Nullable String text, ColumnType type, Charset charset) {
        Vector value = Vector.of(type, 1);
        if (text == null) {
            value.appendNull();
            return Optional.of(value);
        }
        NativeType known = type.nativeType();
        boolean parsed = known != null && Kernels.canCast(known.type(), type) && append(text, known, value, charset);
        return parsed ? Optional.of(value) : Optional.empty();
    }

    public static Optional<Vector> decode(Parameter parameter, ColumnType type, Charset charset) {
        byte[] bytes = parameter.value();
        if (bytes == null) {
            return parse(null, type, charset);
        }
        NativeType known = type.nativeType();
        if (known == null || parameter.type() != type.oid()) {
            return Optional.empty();
        }
        if (!parameter.binary() || known.isString()) {
            String text = new String(bytes, charset);
            boolean valid = Arrays.equals(text.getBytes(charset), bytes) && text.indexOf('\0') < 0;
            return valid ? parse(text, type, charset) : Optional.empty();
        }
        WireForm form = WireForm.of(type);
        if (!known.isInteger() || !form.fits(bytes.length)) {
            return Optional.empty();
        }
        Vector value = Vector.of(type, 1);
        form.read(ByteBuffer.wrap(bytes), 0, bytes.length, value);
        return Optional.of(value);
    }

    private static boolean append(String text, NativeType type, Vector value, Charset charset) {
        if (type.isString()) {
            byte[] bytes = text.getBytes(charset);
            ((BytesVector) value).appendBytes(bytes, 0, bytes.length);
        } else if (type == NativeType.BOOLEAN && BOOLEANS.containsKey(text)) {
            ((LongVector) value).appendBoolean(BOOLEANS.get(text));
        } else if (type.isInteger() && INTEGER.matcher(text).matches() && fits(new BigInteger(text), type)) {
            ((LongVector) value).appendLong(Long.parseLong(text));
        } else if (type == NativeType.NUMERIC && DECIMAL.matcher(text).matches()) {
            ((DecimalVector) value).appendDecimal(Decimal.of(new BigDecimal(text)));
        } else if (type == NativeType.DATE && DATE.matcher(text).matches()) {
            try {
                ((LongVector) value).appendLong(Dates.days(LocalDate.parse(text)));
            } catch (DateTimeException noSuchDay) {
                return false;
            }
        }
        return value.size() == 1;
    }

    private static boolean fits(BigInteger value, NativeType type) {
        return value.bitLength()
                < (type == NativeType.BIGINT ? Long.SIZE : type == NativeType.INTEGER ? Integer.SIZE : Short.SIZE);
    }
}
