package io.pgbraid.metadata.catalog;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import java.nio.charset.Charset;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Where the rows of a relation are. */
public sealed interface Placement {
    Placement UNSHARDED = new Unsharded();
    Placement REFERENCE = new Reference();

    /** The word by which users know it. */
    default String kind() {
        return this instanceof Sharded ? "sharded" : this instanceof Reference ? "reference" : "unsharded";
    }

    /** On the home node. Views and sequences count as unsharded too. */
    record Unsharded() implements Placement {}

    /** A full copy on every node. */
    record Reference() implements Placement {}

    /**
     * Split by the value of one column. A conversion is empty if the input is not plainly a value of the key's type;
     * the caller then leaves it to a node to convert or reject.
     */
    record Sharded(Column key, KeyType keyType, ShardMap map) implements Placement {
        /**
         * Whether equal keys of the two tables are always on the same node. This is the one rule of co-location, for the
         * router, the planner and foreign keys alike.
         */
        public boolean isColocatedWith(Sharded other) {
            return map.id() == other.map.id() && keyType.hashesLike(other.keyType);
        }

        /** Whether the column stores each key of the other table as it is. A shorter varchar drops trailing spaces. */
        public boolean keepsKeysOf(Sharded other) {
            int length = other.key.typeModifier();
            return keyType != KeyType.VARCHAR
                    || key.typeModifier() < 0
                    || (length >= 0 && length <= key.typeModifier());
        }

        /** The key that this text gives when it is stored in the column, or compared with it. */
        public Optional<ShardKey> keyOfText(String text) {
            return keyType.fromText(text, key.typeModifier());
        }

        /**
         * The key of a value as it came over the wire.
         *
         * @param type the value's own type, or 0 if it has the column's
         * @param value null for SQL NULL
         */
        public Optional<ShardKey> keyOf(int type, boolean binary, byte @Nullable [] value, Charset clientEncoding) {
            return value == null
                    ? Optional.of(ShardKey.NULL)
                    : keyType.fromWire(
                            type == 0 ? keyType.oid() : type, binary, value, clientEncoding, key.typeModifier());
        }

        /** The failure for a key that a node has printed, and that still cannot be read. */
        public PgException unreadableKey() {
            return PgException.refusal(
                    "pgbraid cannot read shard key \"%s\" under this DateStyle".formatted(key.name()),
                    "SET DateStyle = ISO.");
        }

        public int shardOf(ShardKey value) {
            return map.shardOf(value);
        }

        public NodeId nodeOf(ShardKey value) {
            return map.nodeOf(map.shardOf(value));
        }

        /** SQL by which a node computes the shard of an expression that has the key's type. */
        public String shardSql(String expression) {
            return map.shardSql(keyType, expression);
        }

        /** A condition for any node that leaves out the old rows of a move. Empty if there are none. */
        public Optional<String> withoutOrphansSql(String keyExpression) {
            return map.orphans()
                    .map(old -> "((SELECT node FROM pgbraid.identity) <> %d OR %s <> ALL ('%s'::pg_catalog.int4[]))"
                            .formatted(old.node().value(), shardSql(keyExpression), TextArray.format(old.shards())));
        }
    }
}
