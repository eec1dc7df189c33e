package io.pgbraid.rewriter.writeplan;

import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.metadata.catalog.ShardMap;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.rewriter.locate.Pin;
import io.pgbraid.rewriter.write.Lines;
import java.util.ArrayList;
import java.util.List;

/** A place in a {@link StatementTemplate} that each execution fills. Those with a number are filled by a step. */
public sealed interface Slot {
    /** Whether it takes up one of a statement's parameters. The others are written into its text. */
    default boolean isParameter() {
        return this instanceof Rows
                || this instanceof Drawn
                || this instanceof Keys
                || this instanceof OwnShards
                || this instanceof Cursor;
    }

    /** A literal of the client's statement, which nodes get as it was written. */
    record Literal(int token) implements Slot {}

    /** An untyped literal for a value that the home node has computed. */
    record Value(int number) implements Slot {}

    /** A call that returns the {@link Lines} of an intermediate result, or each node's own part of them. */
    record Rows(int number) implements Slot {}

    /** VALUES and each node's own rows. */
    record Values(int number) implements Slot {}

    /** An array of the sequence values that were drawn for a node's rows. */
    record Drawn(int number) implements Slot {}

    /** An array of the only keys that a statement needs of a table. */
    record Keys(KeyedStatement text, Pin pin) implements Slot {
        private static final int BIGINT_ARRAY = 1016;
        private static final int CHAR_ARRAY = 1014;
        private static final int UUID_ARRAY = 2951;

        int type() {
            KeyType key = pin.table().keyType();
            if (key.isInteger()) {
                return BIGINT_ARRAY;
            }
            return key == KeyType.UUID ? UUID_ARRAY : key == KeyType.CHAR ? CHAR_ARRAY : StatementBuilder.TEXT_ARRAY;
        }

        /** NULL equals no key, and is left out. */
        String array(WriteArguments arguments) {
            List<Object> values = new ArrayList<>();
            for (ShardKey key : pin.keys(arguments.bindings(text)).orElseThrow()) {
                if (key instanceof ShardKey.Whole whole) {
                    values.add(whole.value());
                } else if (key instanceof ShardKey.Text string) {
                    values.add(string.value());
                } else if (key instanceof ShardKey.Uuid uuid) {
                    values.add(uuid.value());
                }
            }
            return TextArray.format(values);
        }
    }

    /** An array of the shards that the node owns. */
    record OwnShards(ShardMap map) implements Slot {}

    /** The name of a cursor that the node has opened for this query, at the held snapshot. */
    record Cursor(StatementTemplate query) implements Slot {}

    /** A condition by which a node tells that it has taken its snapshot. It is plain true if no other node runs. */
    record SnapshotSignal() implements Slot {
        public static String sql(int nodes) {
            return nodes == 1 ? "true" : "(SELECT pgbraid.snapshot_taken())";
        }
    }

    /** A literal that tells this execution from all others. */
    record RunToken() implements Slot {}

    /** A literal for what the session remembers of its draws from sequences. */
    enum Remembered implements Slot {
        LAST_VALUE,
        SEQUENCES,
        CURRENT_VALUES
    }
}
