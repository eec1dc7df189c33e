package io.pgbraid.rewriter.algebra;

import io.pgbraid.rewriter.physical.Collation;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.ArrayList;
import java.util.List;
import org.apache.calcite.rel.type.RelDataType;
import org.apache.calcite.rel.type.RelDataTypeFactory;
import org.apache.calcite.rel.type.RelDataTypeField;
import org.apache.calcite.rel.type.RelDataTypeFieldImpl;
import org.apache.calcite.rel.type.RelDataTypeImpl;
import org.apache.calcite.rel.type.RelDataTypeSystem;
import org.apache.calcite.rel.type.RelRecordType;
import org.apache.calcite.sql.type.SqlTypeFactoryImpl;
import org.apache.calcite.sql.type.SqlTypeName;
import org.jspecify.annotations.Nullable;

/** Wraps a PostgreSQL type as a Calcite type. Every column counts as nullable. */
public final class PgType extends RelDataTypeImpl {
    /** The type of a quoted literal or NULL until its context gives it one. No column has it. */
    public static final ColumnType UNKNOWN = new ColumnType(705, -1, "pg_catalog.unknown", null);

    public static final int INTERVAL_OID = 1186;
    public static final int REGCLASS_OID = 2205;

    public static final ColumnType RECORD = new ColumnType(2249, -1, "pg_catalog.record", null);

    private static final int TID = 27;

    static final RelDataTypeFactory FACTORY = new SqlTypeFactoryImpl(RelDataTypeSystem.DEFAULT);

    /** Calcite insists on its own type for conditions. */
    private static final RelDataType BOOLEAN =
            FACTORY.createTypeWithNullability(FACTORY.createSqlType(SqlTypeName.BOOLEAN), true);

    private final ColumnType type;

    private PgType(ColumnType type) {
        this.type = type;
        computeDigest();
    }

    /** Whether it is the type of ctid. */
    public static boolean isRowAddress(ColumnType type) {
        return type.oid() == TID;
    }

    static RelDataType wrap(ColumnType type) {
        return type.oid() == ColumnType.BOOLEAN.oid() ? BOOLEAN : new PgType(type);
    }

    static ColumnType unwrap(RelDataType type) {
        return type instanceof PgType wrapper ? wrapper.type : ColumnType.BOOLEAN;
    }

    static RelDataType row(List<ColumnType> columns) {
        List<RelDataTypeField> fields = new ArrayList<>();
        for (ColumnType column : columns) {
            fields.add(new RelDataTypeFieldImpl("c" + fields.size(), fields.size(), wrap(column)));
        }
        return new RelRecordType(fields);
    }

    @Override
    protected void generateTypeString(StringBuilder text, boolean withDetail) {
        Collation collation = type.collation();
        text.append(type.name()).append(collation == null ? "" : " COLLATE " + collation.name());
    }

    @Override
    public boolean deepEquals(@Nullable Object other) {
        return other instanceof PgType wrapper && wrapper.type.equals(type);
    }

    @Override
    public int deepHashCode() {
        return type.hashCode();
    }

    @Override
    public SqlTypeName getSqlTypeName() {
        return SqlTypeName.ANY;
    }

    @Override
    public boolean isNullable() {
        return true;
    }
}
