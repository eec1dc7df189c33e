package io.pgbraid.metadata.catalog;

import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.Charset;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.UUID;

/** The types that a shard key may have, and how their values are read. */
public enum KeyType {
    SMALLINT(21, "int8"),
    INTEGER(23, "int8"),
    BIGINT(20, "int8"),
    TEXT(25, "text"),
    VARCHAR(1043, "text"),
    CHAR(1042, "bpchar"),
    UUID(2950, "uuid"),
    DATE(1082, "date"),
    TIMESTAMP(1114, "timestamp"),
    TIMESTAMPTZ(1184, "timestamptz");

    private static final KeyType[] ALL = values();
    private static final int LENGTH_HEADER = 4;
    private static final int UNKNOWN_OID = 705;

    private final int oid;
    private final String comparedType;

    KeyType(int oid, String comparedType) {
        this.oid = oid;
        this.comparedType = comparedType;
    }

    public static Optional<KeyType> of(int oid) {
        for (KeyType type : ALL) {
            if (type.oid == oid) {
                return Optional.of(type);
            }
        }
        return Optional.empty();
    }

    public int oid() {
        return oid;
    }

    /** Without a length. */
    public String sqlName() {
        return this == CHAR ? "bpchar" : name().toLowerCase(Locale.ROOT);
    }

    public boolean isInteger() {
        return this == SMALLINT || this == INTEGER || this == BIGINT;
    }

    public boolean isString() {
        return this == TEXT || this == VARCHAR || this == CHAR;
    }

    /** Such a key is sharded by range or list only, and its text may depend on the session's settings. */
    public boolean isTime() {
        return this == DATE || this == TIMESTAMP || this == TIMESTAMPTZ;
    }

    /** Whether equal values of the two types are equal keys. */
    public boolean hashesLike(KeyType other) {
        return comparedType.equals(other.comparedType);
    }

    /** The widest of the types that this one hashes like, by its name in pg_catalog. */
    public String comparedType() {
        return comparedType;
    }

    String comparable(String expression) {
        return "(" + expression + ")::pg_catalog." + comparedType + (isString() ? " COLLATE pg_catalog.\"C\"" : "");
    }

    String hashSql(String expression) {
        String function = this == UUID ? "uuid_hash_extended" : "hash" + comparedType + "extended";
        return "pg_catalog." + function + "(" + comparable(expression) + ", 0)";
    }

    String arraySql(List<String> values) {
        String escaped = TextArray.format(values).replace("\\", "\\\\").replace("'", "''");
        return "E'" + escaped + "'::pg_catalog." + comparedType + "[]";
    }

    /** Empty unless the text is plainly a value. An integer's range is not checked. */
    public Optional<ShardKey> fromText(String text, int typeModifier) {
        return switch (this) {
            case SMALLINT, INTEGER, BIGINT -> KeyText.integer(text);
            case TEXT -> Optional.of(new ShardKey.Text(text));
            case VARCHAR ->
                Optional.of(new ShardKey.Text(
                        typeModifier < 0 ? text : KeyText.withoutSpacesBeyond(text, typeModifier - LENGTH_HEADER)));
            case CHAR -> Optional.of(new ShardKey.Text(KeyText.withoutSpacesBeyond(text, 0)));
            case UUID -> KeyText.uuid(text);
            case DATE, TIMESTAMP, TIMESTAMPTZ -> TimeText.read(text, this);
        };
    }

    public Optional<ShardKey> fromWire(int type, boolean binary, byte[] value, Charset charset, int typeModifier) {
        KeyType given = type == UNKNOWN_OID ? this : of(type).orElse(null);
        // A char compared with a varchar ignores trailing spaces on both sides, so it names no single key.
        if (given == null || !(hashesLike(given) || (this == CHAR && given.isString()))) {
            return Optional.empty();
        }
        if (!binary || isString()) {
            return decode(value, charset).flatMap(text -> fromText(text, typeModifier));
        }
        ByteBuffer bytes = ByteBuffer.wrap(value);
        return Optional.ofNullable(
                switch (given) {
                    case SMALLINT -> value.length == 2 ? new ShardKey.Whole(bytes.getShort()) : null;
                    case INTEGER, DATE -> value.length == 4 ? new ShardKey.Whole(bytes.getInt()) : null;
                    case BIGINT, TIMESTAMP, TIMESTAMPTZ ->
                        value.length == 8 ? new ShardKey.Whole(bytes.getLong()) : null;
                    default ->
                        value.length == 16
                                ? new ShardKey.Uuid(new java.util.UUID(bytes.getLong(), bytes.getLong()))
                                : null;
                });
    }

    private static Optional<String> decode(byte[] value, Charset charset) {
        String text = new String(value, charset);
        if (text.indexOf('\uFFFD') < 0) {
            return Optional.of(text);
        }
        try {
            return Optional.of(
                    charset.newDecoder().decode(ByteBuffer.wrap(value)).toString());
        } catch (CharacterCodingException malformed) {
            return Optional.empty();
        }
    }
}
