package io.pgbraid.rewriter.physical;

import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The built-in types whose binary form the executor understands. */
public enum NativeType {
    BOOLEAN(16, "boolean"),
    SMALLINT(21, "smallint"),
    INTEGER(23, "integer"),
    BIGINT(20, "bigint"),
    NUMERIC(1700, "numeric"),
    REAL(700, "real"),
    DOUBLE(701, "double precision"),
    TEXT(25, "pg_catalog.text"),
    VARCHAR(1043, "varchar"),
    BPCHAR(1042, "pg_catalog.bpchar"),
    BYTEA(17, "pg_catalog.bytea"),
    UUID(2950, "pg_catalog.uuid"),
    DATE(1082, "pg_catalog.date"),
    TIME(1083, "time"),
    TIMESTAMP(1114, "timestamp"),
    TIMESTAMPTZ(1184, "pg_catalog.timestamptz");

    private static final Map<Integer, NativeType> BY_OID =
            Stream.of(values()).collect(Collectors.toMap(NativeType::oid, type -> type));

    private final int oid;
    private final String sqlName;

    NativeType(int oid, String sqlName) {
        this.oid = oid;
        this.sqlName = sqlName;
    }

    public static @Nullable NativeType of(int oid) {
        return BY_OID.get(oid);
    }

    public int oid() {
        return oid;
    }

    /** This type with no modifier and no collation. */
    public ColumnType type() {
        return new ColumnType(oid, -1, sqlName, null);
    }

    public boolean isInteger() {
        return this == SMALLINT || this == INTEGER || this == BIGINT;
    }

    public boolean isFloat() {
        return this == REAL || this == DOUBLE;
    }

    public boolean isNumber() {
        return isInteger() || isFloat() || this == NUMERIC;
    }

    public boolean isString() {
        return this == TEXT || this == VARCHAR || this == BPCHAR;
    }
}
