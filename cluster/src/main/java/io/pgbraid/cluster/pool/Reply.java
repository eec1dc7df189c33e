package io.pgbraid.cluster.pool;

import io.netty.buffer.ByteBuf;
import io.pgbraid.metadata.PgException;
import java.util.function.Consumer;

/**
 * Receives a node's answer to one request, on the connection's event loop. {@link #finished} comes last and exactly
 * once. Buffers are valid only during a call, and ranges cover whole messages with their headers.
 */
public interface Reply {
    Reply IGNORED = new Reply() {};

    /** A run of DataRow or CopyData messages. */
    default void rows(ByteBuf bytes, int index, int size, int count) {}

    /** Any other message, except errors, notices and ReadyForQuery. */
    default void message(byte type, ByteBuf bytes, int index, int size) {}

    /** The request failed, was skipped after an earlier one that did, or lost its connection. */
    default void failed(PgException error) {}

    default void finished() {}

    /** The error that the node's own stands for, for this request and those that are skipped after it. */
    default PgException explain(PgException error) {
        return error;
    }

    /** Whether a large row may be handed to {@link #rowPart} as it arrives, and so never be held whole. */
    default boolean takesRowParts() {
        return false;
    }

    default void rowPart(ByteBuf bytes, int index, int size, boolean last) {}

    /** Returns true to keep a notice from the client. */
    default boolean takeNotice(PgException notice) {
        return false;
    }

    static Reply onFailure(Consumer<PgException> action) {
        return new Reply() {
            @Override
            public void failed(PgException error) {
                action.accept(error);
            }
        };
    }

    static Reply onFinish(Runnable action) {
        return new Reply() {
            @Override
            public void finished() {
                action.run();
            }
        };
    }
}
