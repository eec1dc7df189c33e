package io.pgbraid.rewriter.physical;

import org.jspecify.annotations.Nullable;

/**
 * The type of a value, as the home node knows it.
 *
 * <p>A plan says nothing of wire formats. The executor reads a {@link NativeType} in binary and any other type as opaque
 * bytes, which it can send back to any node because it names the type and never uses its OID. It gives the client the
 * format that was asked for, through the home node where that depends on settings or OIDs.
 *
 * @param oid as Describe reports it, so the base type's for a domain
 * @param name valid in a cast on every node, like the result of {@code format_type(oid, modifier)}
 * @param collation null if the type has none, or if it is the database's default and nothing more is known
 */
public record ColumnType(
        int oid, int modifier, String name, @Nullable Collation collation) {
    public static final ColumnType BOOLEAN = NativeType.BOOLEAN.type();
    public static final ColumnType INTEGER = NativeType.INTEGER.type();
    public static final ColumnType BIGINT = NativeType.BIGINT.type();
    public static final ColumnType NUMERIC = NativeType.NUMERIC.type();
    public static final ColumnType DOUBLE = NativeType.DOUBLE.type();
    public static final ColumnType TEXT = NativeType.TEXT.type();

    private static final int RECORD = 2249;
    private static final int RECORD_ARRAY = 2287;

    public @Nullable NativeType nativeType() {
        return NativeType.of(oid);
    }

    public ColumnType withCollation(@Nullable Collation other) {
        return new ColumnType(oid, modifier, name, other);
    }

    /** Whether the executor can test two values for equality. If not, a node tells it which keys are equal. */
    public boolean hasNativeEquality() {
        return nativeType() != null && (collation == null || collation.deterministic());
    }

    /** Whether the executor can order values. If not, a node ranks the keys for it. */
    public boolean hasNativeOrder() {
        NativeType type = nativeType();
        return type != null && (!type.isString() || (collation != null && collation.bytewise()));
    }

    /** PostgreSQL cannot read an anonymous record back, so such a column can only travel on to the client. */
    public boolean canShip() {
        return oid != RECORD && oid != RECORD_ARRAY;
    }
}
