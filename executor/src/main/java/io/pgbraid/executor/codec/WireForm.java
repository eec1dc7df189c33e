package io.pgbraid.executor.codec;

import io.pgbraid.executor.data.ByteSink;
import io.pgbraid.executor.data.BytesVector;
import io.pgbraid.executor.data.DecimalVector;
import io.pgbraid.executor.data.FloatVector;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.NativeType;
import java.nio.ByteBuffer;
import java.util.UUID;

/** The form in which a type's values travel between nodes and the executor. */
public enum WireForm implements ValueWriter {
    BOOLEAN(1),
    INT16(2),
    INT32(4),
    INT64(8),
    FLOAT32(4),
    FLOAT64(8),
    NUMERIC(-1),
    BYTES(-1);

    private final int size;

    WireForm(int size) {
        this.size = size;
    }

    public static WireForm of(ColumnType type) {
        NativeType known = type.nativeType();
        if (known == null) {
            return BYTES;
        }
        return switch (known) {
            case BOOLEAN -> BOOLEAN;
            case SMALLINT -> INT16;
            case INTEGER, DATE -> INT32;
            case BIGINT, TIME, TIMESTAMP, TIMESTAMPTZ -> INT64;
            case REAL -> FLOAT32;
            case DOUBLE -> FLOAT64;
            case NUMERIC -> NUMERIC;
            case TEXT, VARCHAR, BPCHAR, BYTEA, UUID -> BYTES;
        };
    }

    public boolean fits(int length) {
        return size < 0 || size == length;
    }

    public void read(ByteBuffer in, int start, int length, Vector target) {
        if (!fits(length)) {
            throw new IllegalStateException("a value of " + length + " bytes where the plan expects " + this);
        }
        switch (this) {
            case BOOLEAN -> ((LongVector) target).appendBoolean(in.get(start) != 0);
            case INT16 -> ((LongVector) target).appendLong(in.getShort(start));
            case INT32 -> ((LongVector) target).appendLong(in.getInt(start));
            case INT64, FLOAT64 -> ((LongVector) target).appendLong(in.getLong(start));
            case FLOAT32 -> ((FloatVector) target).appendDouble(in.getFloat(start));
            case NUMERIC -> NumericCodec.read(in, start, length, (DecimalVector) target);
            case BYTES -> ((BytesVector) target).appendBytes(in.array(), start, length);
        }
    }

    @Override
    public void write(Vector values, int row, ByteSink out) {
        switch (this) {
            case BOOLEAN -> out.putByte((int) ((LongVector) values).get(row));
            case INT16 -> out.putShort((int) ((LongVector) values).get(row));
            case INT32 -> out.putInt((int) ((LongVector) values).get(row));
            case INT64, FLOAT64 -> out.putLong(((LongVector) values).get(row));
            case FLOAT32 -> out.putInt(Float.floatToRawIntBits((float) ((FloatVector) values).getDouble(row)));
            case NUMERIC -> NumericCodec.write(((DecimalVector) values).get(row), out);
            case BYTES -> {
                BytesVector bytes = (BytesVector) values;
                out.put(bytes.data(), bytes.start(row), bytes.length(row));
            }
        }
    }
}
