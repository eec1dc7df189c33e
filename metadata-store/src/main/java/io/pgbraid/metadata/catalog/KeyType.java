package io.pgbraid.metadata.catalog;

import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.Charset;
import java.util.Locale;
import java.util.Optional;

/** The types that a shard key may have, and how their values are read. */
public enum KeyType {
    SMALLINT(21, "hashint8extended", "int8"),
    INTEGER(23, "hashint8extended", "int8"),
    BIGINT(20, "hashint8extended", "int8"),
    TEXT(25, "hashtextextended", "text"),
    VARCHAR(1043, "hashtextextended", "text"),
    CHAR(1042, "hashbpcharextended", "bpchar"),
    UUID(2950, "uuid_hash_extended", "uuid");

    private static final KeyType[] ALL = values();
    private static final int LENGTH_HEADER = 4;
    private static final int UNKNOWN_OID = 705;

    private final int oid;
    private final String hashFunction;
    private final String hashedType;

    KeyType(int oid, String hashFunction, String hashedType) {
        this.oid = oid;
        this.hashFunction = hashFunction;
        this.hashedType = hashedType;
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

    /** Whether equal values of the two types have equal hashes. */
    public boolean hashesLike(KeyType other) {
        return hashFunction.equals(other.hashFunction);
    }

    String hashSql(String expression) {
        String collation = isString() ? " COLLATE pg_catalog.\"C\"" : "";
        return "pg_catalog." + hashFunction + "((" + expression + ")::pg_catalog." + hashedType + collation + ", 0)";
    }

    Optional<ShardKey> fromText(String text, int typeModifier) {
        return switch (this) {
            case SMALLINT, INTEGER, BIGINT -> KeyText.integer(text);
            case TEXT -> Optional.of(new ShardKey.Text(text));
            case VARCHAR ->
                Optional.of(new ShardKey.Text(
                        typeModifier < 0 ? text : KeyText.withoutSpacesBeyond(text, typeModifier - LENGTH_HEADER)));
            case CHAR -> Optional.of(new ShardKey.Text(KeyText.withoutSpacesBeyond(text, 0)));
            case UUID -> KeyText.uuid(text);
        };
    }

    Optional<ShardKey> fromWire(int type, boolean binary, byte[] value, Charset charset, int typeModifier) {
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
                    case INTEGER -> value.length == 4 ? new ShardKey.Whole(bytes.getInt()) : null;
                    case BIGINT -> value.length == 8 ? new ShardKey.Whole(bytes.getLong()) : null;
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
