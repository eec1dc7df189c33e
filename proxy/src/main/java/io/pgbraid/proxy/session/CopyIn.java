package io.pgbraid.proxy.session;

import io.pgbraid.coordinator.task.CopySource;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.wire.Fields;
import io.pgbraid.wire.FrontendMessage;
import java.io.ByteArrayOutputStream;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import org.jspecify.annotations.Nullable;

/** Hands a client's COPY data to the task that asks for it. The client is read no faster than that. */
final class CopyIn implements CopySource {
    /** Many clients send a message for each row. */
    private static final int GATHER_BYTES = 64 * 1024;

    private final ClientChannel client;
    private final Executor loop;
    private @Nullable CompletableFuture<Optional<byte[]>> reader;
    private boolean done;
    private @Nullable PgException failure;

    CopyIn(ClientChannel client, Executor loop) {
        this.client = client;
        this.loop = loop;
    }

    @Override
    public CompletableFuture<Optional<byte[]>> next() {
        CompletableFuture<Optional<byte[]>> result = new CompletableFuture<>();
        loop.execute(() -> {
            reader = result;
            pump();
        });
        return result;
    }

    /** Whatever the client still sends for this COPY is dropped by the session. */
    void end(PgException cause) {
        failure = failure == null ? cause : failure;
        pump();
    }

    void pump() {
        byte[] data = new byte[0];
        try {
            data = failure == null && !done ? gather() : data;
        } catch (PgException e) {
            failure = e;
        }
        CompletableFuture<Optional<byte[]>> waiting = reader;
        if (waiting == null || (failure == null && !done && data.length == 0)) {
            return;
        }
        reader = null;
        if (failure != null) {
            waiting.completeExceptionally(failure);
        } else {
            waiting.complete(data.length > 0 ? Optional.of(data) : Optional.empty());
        }
    }

    /** Sync and Flush are dropped even with no reader: libpq sends one before it knows that it started a COPY. */
    private byte[] gather() {
        ByteArrayOutputStream data = new ByteArrayOutputStream(0);
        for (FrontendMessage message = client.peek(); message != null; message = client.peek()) {
            boolean ignored = message instanceof FrontendMessage.Sync || message instanceof FrontendMessage.Flush;
            if (!ignored && (reader == null || data.size() >= GATHER_BYTES)) {
                break;
            }
            client.consume();
            if (message instanceof FrontendMessage.CopyData piece) {
                data.writeBytes(piece.data());
            } else if (message instanceof FrontendMessage.CopyDone) {
                done = true;
                break;
            } else if (message instanceof FrontendMessage.CopyFail fail) {
                throw new PgException(SqlState.QUERY_CANCELED, "COPY from stdin failed: " + fail.reason());
            } else if (!ignored) {
                throw Fields.violation("unexpected message type during COPY from stdin");
            }
        }
        return data.toByteArray();
    }
}
