package io.pgbraid.coordinator.task;

import io.pgbraid.executor.node.Appetite;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.PgException;
import java.util.concurrent.CompletableFuture;

/** What a task may say to its client. Any thread may call. */
public interface ClientOutput {
    /** Completes when the client can take more, which for a suspended portal is when it fetches again. */
    CompletableFuture<Void> send(RowChunk rows);

    /** How far the client has asked for rows. */
    default Appetite appetite() {
        return Appetite.ALL;
    }

    /** Sends a NoticeResponse with the fields of the argument, whose severity the caller sets. */
    void notice(PgException notice);

    /** Announces COPY TO. Chunks then hold CopyData messages, and the task's end sends CopyDone. */
    void beginCopyOut(boolean binary, int columns);

    CopySource beginCopyIn(boolean binary, int columns);
}
