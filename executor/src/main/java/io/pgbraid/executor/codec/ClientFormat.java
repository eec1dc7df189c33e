package io.pgbraid.executor.codec;

import io.pgbraid.executor.data.ByteSink;
import io.pgbraid.executor.data.BytesVector;
import io.pgbraid.executor.data.DecimalVector;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.metadata.PgException;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.NativeType;
import io.pgbraid.rewriter.physical.Shipment;
import java.nio.ByteBuffer;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.function.Function;
import java.util.function.LongFunction;
import org.jspecify.annotations.Nullable;

/** How values reach the client under its session's settings. */
public final class ClientFormat {
    /** Stands for any value that is already the text that the client wants. */
    private static final ColumnType RENDERED_TEXT = new ColumnType(2275, -1, "pg_catalog.cstring", null);

    private static final ColumnType RENDERED_BINARY = NativeType.BYTEA.type();
    private static final int FIRST_LOCAL_OID = 10_000;
    private static final Set<String> UTC = Set.of("UTC", "Etc/UTC", "GMT");

    /** The types regproc, regclass and their kin, whose binary form is an OID. */
    private static final Set<Integer> OBJECT_REFERENCES =
            Set.of(24, 2202, 2203, 2204, 2205, 2206, 3734, 3769, 4089, 4096, 4191);

    /** Arrays of floats and of geometric types. */
    private static final Set<Integer> HOLDS_FLOATS = Set.of(629, 719, 1017, 1018, 1019, 1020, 1021, 1022, 1027);

    /** Arrays and multiranges of timestamptz. */
    private static final Set<Integer> HOLDS_ZONES = Set.of(1185, 3911, 4534, 6153);

    /** Arrays, ranges and multiranges of date and timestamp. */
    private static final Set<Integer> HOLDS_DATES = Set.of(1115, 1182, 3908, 3909, 3912, 3913, 4533, 4535, 6152, 6155);

    private final Function<String, Optional<String>> settings;

    public ClientFormat(Function<String, Optional<String>> settings) {
        this.settings = settings;
    }

    /** The type under which a node's output passes to the client untouched. */
    public static ColumnType rendered(boolean binary) {
        return binary ? RENDERED_BINARY : RENDERED_TEXT;
    }

    /** Whether every node writes this type alike, which it does not where the binary form holds OIDs. */
    public static boolean isPortable(ColumnType type, boolean binary) {
        return !binary || (type.oid() < FIRST_LOCAL_OID && type.oid() > 0 && !OBJECT_REFERENCES.contains(type.oid()));
    }

    /** Empty if the home node must write the value. */
    public Optional<ValueWriter> writer(ColumnType type, boolean binary) {
        if (binary == Shipment.isBinary(type)) {
            return Optional.of(WireForm.of(type));
        }
        NativeType known = type.nativeType();
        return known == null ? Optional.empty() : Optional.ofNullable(textWriter(known));
    }

    /** Refuses to send a value back to a node as text if the session's settings make that text inexact. */
    public void checkRoundTrip(ColumnType type) {
        if (!type.canShip()) {
            throw PgException.refusal(
                    "an anonymous record cannot be computed with across nodes",
                    "Cast it to a named composite type, or use its fields.");
        }
        boolean unknown = type.oid() >= FIRST_LOCAL_OID;
        if ((unknown || HOLDS_FLOATS.contains(type.oid())) && roundsFloats()) {
            throw inexact(type, "extra_float_digits to 1 or more");
        }
        boolean zones = unknown || HOLDS_ZONES.contains(type.oid());
        boolean dates = zones || HOLDS_DATES.contains(type.oid());
        if (!hasIsoDates() && ((zones && !isUtc()) || (dates && misreadsOwnDates()))) {
            throw inexact(type, "DateStyle to ISO");
        }
    }

    private static PgException inexact(ColumnType type, String remedy) {
        return PgException.refusal(
                "values of type " + type.name() + " cannot move between nodes exactly under this session's settings",
                "Set " + remedy + ".");
    }

    private @Nullable ValueWriter textWriter(NativeType type) {
        return switch (type) {
            case TEXT, VARCHAR, BPCHAR -> WireForm.BYTES;
            case BOOLEAN -> fromLong(value -> value == 0 ? "f" : "t");
            case SMALLINT, INTEGER, BIGINT -> fromLong(Long::toString);
            case NUMERIC ->
                (values, row, out) ->
                        out.putAscii(((DecimalVector) values).get(row).toString());
            case UUID -> ClientFormat::writeUuid;
            case DATE -> hasIsoDates() ? fromLong(Dates::formatDate) : null;
            case TIMESTAMP -> hasIsoDates() ? fromLong(micros -> Dates.formatTimestamp(micros, "")) : null;
            case TIMESTAMPTZ ->
                hasIsoDates() && isUtc() ? fromLong(micros -> Dates.formatTimestamp(micros, "+00")) : null;
            case REAL, DOUBLE, BYTEA, TIME -> null;
        };
    }

    private static ValueWriter fromLong(LongFunction<String> format) {
        return (values, row, out) -> out.putAscii(format.apply(((LongVector) values).get(row)));
    }

    private static void writeUuid(Vector values, int row, ByteSink out) {
        BytesVector bytes = (BytesVector) values;
        ByteBuffer in = ByteBuffer.wrap(bytes.data(), bytes.start(row), bytes.length(row));
        out.putAscii(new UUID(in.getLong(), in.getLong()).toString());
    }

    private boolean hasIsoDates() {
        return settings.apply("DateStyle")
                .filter(style -> style.startsWith("ISO"))
                .isPresent();
    }

    private boolean misreadsOwnDates() {
        return settings.apply("DateStyle")
                .filter(style -> style.endsWith("YMD") || style.equals("German, MDY"))
                .isPresent();
    }

    private boolean isUtc() {
        return settings.apply("TimeZone").filter(UTC::contains).isPresent();
    }

    private boolean roundsFloats() {
        return settings.apply("extra_float_digits")
                .filter(digits -> digits.startsWith("-") || digits.equals("0"))
                .isPresent();
    }
}
