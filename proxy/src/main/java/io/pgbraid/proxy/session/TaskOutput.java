package io.pgbraid.proxy.session;

import io.netty.buffer.Unpooled;
import io.pgbraid.coordinator.driver.Retry;
import io.pgbraid.coordinator.run.TaskCursor;
import io.pgbraid.coordinator.task.ClientOutput;
import io.pgbraid.coordinator.task.CopySource;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.wire.BackendEncoder;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** The client as a task sees it. */
final class TaskOutput implements ClientOutput {
    private final ClientChannel client;
    private final Relay relay;
    private final Retry retry;
    private @Nullable CopyIn copyIn;
    private boolean copyingOut;

    private boolean homeNoticesOnly;

    TaskOutput(ClientChannel client, Relay relay, Retry retry) {
        this.client = client;
        this.relay = relay;
        this.retry = retry;
    }

    /** Writes on the event loop, where {@link TaskCursor} has brought the rows. */
    @Override
    public CompletableFuture<Void> send(RowChunk rows) {
        retry.ruleOut();
        client.forward(Unpooled.wrappedBuffer(rows.data()), 0, rows.data().length);
        return client.writable();
    }

    @Override
    public void notice(PgException notice) {
        relay.notice(notice);
    }

    @Override
    public void beginCopyOut(boolean binary, int columns) {
        retry.ruleOut();
        copyingOut = true;
        BackendEncoder.copyOut(client.outbox(), binary, columns);
    }

    @Override
    public CopySource beginCopyIn(boolean binary, int columns) {
        retry.ruleOut();
        BackendEncoder.copyIn(client.outbox(), binary, columns);
        copyIn = new CopyIn(client, client.loop());
        copyIn.pump();
        return copyIn;
    }

    /** More of the client's bytes have arrived. */
    void readable() {
        if (copyIn != null) {
            copyIn.pump();
        }
    }

    /** A statement that runs alike on every node would otherwise say everything once for each. */
    void begin(boolean runsOnEveryNode) {
        homeNoticesOnly = runsOnEveryNode;
    }

    boolean wantsOnlyHomeNotices() {
        return homeNoticesOnly;
    }

    void end(boolean succeeded) {
        if (copyingOut && succeeded) {
            client.outbox().empty(BackendEncoder.COPY_DONE);
        }
        if (copyIn != null) {
            copyIn.end(new PgException(SqlState.QUERY_CANCELED, "the statement has ended"));
        }
        copyIn = null;

        copyingOut = false;
        homeNoticesOnly = false;
    }
}
