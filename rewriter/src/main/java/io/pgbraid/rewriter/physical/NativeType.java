package io.pgbraid.rewriter.physical;

import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The built-in types whose binary form the executor understands. */
public enum NativeType {
    BOOLEAN(16, 1000, "boolean"),
    SMALLINT(21, 1005, "smallint"),
    INTEGER(23, 1007, "integer"),
    BIGINT(20, 1016, "bigint"),
    NUMERIC(1700, 1231, "numeric"),
    REAL(700, 1021, "real"),
    DOUBLE(701, 1022, "double precision"),
    TEXT(25, 1009, "pg_catalog.text"),
    VARCHAR(1043, 1015, "varchar"),
    BPCHAR(1042, 1014, "pg_catalog.bpchar"),
    BYTEA(17, 1001, "pg_catalog.bytea"),
    UUID(2950, 2951, "pg_catalog.uuid"),
    DATE(1082, 1182, "pg_catalog.date"),
    TIME(1083, 1183, "time"),
    TIMESTAMP(1114, 1115, "timestamp"),
    TIMESTAMPTZ(1184, 1185, "pg_catalog.timestamptz");

    private static final Map<Integer, NativeType> BY_OID =
            Stream.of(values()).collect(Collectors.toMap(NativeType::oid, type -> type));

    private final int oid;
    private final int arrayOid;
    private final String sqlName;

    NativeType(int oid, int arrayOid, String sqlName) {
        this.arrayOid = arrayOid;
        this.oid = oid;
        this.sqlName = sqlName;
    }

    public static @Nullable NativeType of(int oid) {
        return BY_OID.get(oid);
    }

    public int oid() {
        return oid;
    }

    int arrayOid() {
        return arrayOid;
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
