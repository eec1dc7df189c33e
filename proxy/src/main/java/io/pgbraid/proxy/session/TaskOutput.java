package io.pgbraid.proxy.session;

import io.netty.buffer.Unpooled;
import io.pgbraid.coordinator.run.SessionParts;
import io.pgbraid.coordinator.task.ClientOutput;
import io.pgbraid.coordinator.task.CopySource;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.wire.BackendEncoder;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** The client as a task sees it. */
final class TaskOutput implements ClientOutput {
    private final ClientChannel client;
    private final Relay relay;
    private final SessionParts session;
    private @Nullable CopyIn copyIn;
    private boolean copyingOut;
    private boolean sentRows;
    private boolean homeNoticesOnly;

    TaskOutput(ClientChannel client, Relay relay, SessionParts session) {
        this.client = client;
        this.relay = relay;
        this.session = session;
    }

    /** Writes on the event loop, where {@link TaskCursor} has brought the rows. */
    @Override
    public CompletableFuture<Void> send(RowChunk rows) {
        sentRows = true;
        client.forward(Unpooled.wrappedBuffer(rows.data()), 0, rows.data().length);
        return client.writable();
    }

    @Override
    public void notice(PgException notice) {
        relay.notice(notice);
    }

    @Override
    public void beginCopyOut(boolean binary, int columns) {
        copyingOut = true;
        BackendEncoder.copyOut(client.outbox(), binary, columns);
    }

    @Override
    public CopySource beginCopyIn(boolean binary, int columns) {
        BackendEncoder.copyIn(client.outbox(), binary, columns);
        copyIn = new CopyIn(client, session.loop().events());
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

    /** Whether the client has seen anything of the running task but notices. */
    boolean hasSpoken() {
        return sentRows || copyingOut || copyIn != null;
    }

    boolean wantsNoticesOf(NodeId node) {
        return !homeNoticesOnly || node.equals(session.transaction().catalog().home());
    }

    void end(boolean succeeded) {
        if (copyingOut && succeeded) {
            client.outbox().empty(BackendEncoder.COPY_DONE);
        }
        if (copyIn != null) {
            copyIn.end(new PgException(SqlState.QUERY_CANCELED, "the statement has ended"));
        }
        copyIn = null;
        sentRows = false;
        copyingOut = false;
        homeNoticesOnly = false;
    }
}
