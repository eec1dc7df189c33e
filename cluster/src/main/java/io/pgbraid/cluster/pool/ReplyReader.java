package io.pgbraid.cluster.pool;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.RetryCause;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.wire.BackendDecoder;
import io.pgbraid.wire.Fields;
import io.pgbraid.wire.Inbox;
import java.io.IOException;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Cuts a node's bytes into messages and hands each to the reply that waits for it. */
final class ReplyReader extends ChannelInboundHandlerAdapter {
    private static final Logger LOG = LoggerFactory.getLogger(ReplyReader.class);
    private static final int LARGE_ROW_BYTES = 64 * 1024;

    /** The bytes of the large messages that must be whole, and that all connections are gathering. The heap is one, too. */
    private static final AtomicLong GATHERING = new AtomicLong();

    private static final long MOST_GATHERED =
            Math.min(1 << 29, Runtime.getRuntime().maxMemory() / 8);

    /** An error or notice can quote a value of any size, and is copied many times. It is cut off here. */
    private static final int LARGEST_REPORT = (int) (MOST_GATHERED / 32);

    private final NodeConnection connection;
    private final ReplyQueue queue;
    private final Inbox inbox = new Inbox();
    private long unreadRowBytes;
    private long unwantedBytes;
    private long claimed;
    private @Nullable PgException fatal;

    ReplyReader(NodeConnection connection, ReplyQueue queue) {
        this.connection = connection;
        this.queue = queue;
    }

    @Override
    public void channelRead(ChannelHandlerContext context, Object received) {
        connection.received();
        inbox.add(context.alloc(), (ByteBuf) received);
        boolean more = true;
        while (more && !queue.isLost()) {
            more = unwantedBytes > 0 ? skip() : unreadRowBytes > 0 ? readRowPart() : readMessage();
        }
        inbox.compact();
    }

    private boolean skip() {
        int size = (int) Math.min(unwantedBytes, inbox.size());
        unwantedBytes -= size;
        consume(size);
        return size > 0;
    }

    /** Its severity and code come first. Two zeros end the field that is cut, and the message. */
    private boolean readLongReport(byte type, long size) {
        if (inbox.size() < LARGEST_REPORT) {
            return false;
        }
        ByteBuf start = Unpooled.buffer(LARGEST_REPORT + 2)
                .writeBytes(inbox.bytes(), LARGEST_REPORT)
                .writeShort(0);
        unwantedBytes = size - LARGEST_REPORT;
        dispatch(type, start, 0, start.readableBytes());
        return true;
    }

    private void releaseClaim() {
        if (claimed > 0) {
            GATHERING.addAndGet(-claimed);
            claimed = 0;
        }
    }

    /** Without the message the connection is of no use, so it is closed if there is no room. */
    private void claim(long size) {
        claimed = size;
        if (GATHERING.addAndGet(size) <= MOST_GATHERED) {
            return;
        }
        releaseClaim();
        unwantedBytes = Long.MAX_VALUE;
        fatal = new PgException(
                        SqlState.OUT_OF_MEMORY, "out of memory: the proxy cannot hold a row of " + size + " bytes")
                .withHint("Narrow the statement, or give the proxy a larger heap.");
        connection.close();
    }

    private boolean readRowPart() {
        int size = (int) Math.min(unreadRowBytes, inbox.size());
        if (size > 0) {
            unreadRowBytes -= size;
            queue.current().rowPart(inbox.bytes(), consume(size), size, unreadRowBytes == 0);
        }
        return size > 0;
    }

    private boolean readMessage() {
        if (!inbox.hasHeader()) {
            return false;
        }
        long size = inbox.messageSize();
        if (size < Inbox.HEADER_BYTES) {
            throw Fields.violation("invalid message length");
        }
        byte type = inbox.type();
        if (size > LARGEST_REPORT && (type == 'E' || type == 'N')) {
            return readLongReport(type, size);
        }
        if (inbox.size() < size) {
            boolean inParts = (type == 'D' || type == 'd')
                    && size > LARGE_ROW_BYTES
                    && queue.current().takesRowParts();
            unreadRowBytes = inParts ? size : 0;
            if (!inParts && size > LARGEST_REPORT && claimed == 0) {
                claim(size);
            }
            return inParts;
        }
        releaseClaim();
        if (type == 'D' || type == 'd') {
            readRows(type);
        } else {
            dispatch(type, inbox.bytes(), consume((int) size), (int) size);
        }
        return true;
    }

    private void readRows(byte type) {
        int start = inbox.bytes().readerIndex();
        int count = 0;
        do {
            consume((int) inbox.messageSize());
            count++;
        } while (inbox.hasHeader()
                && inbox.type() == type
                && inbox.messageSize() >= Inbox.HEADER_BYTES
                && inbox.messageSize() <= inbox.size());
        queue.current().rows(inbox.bytes(), start, inbox.bytes().readerIndex() - start, count);
    }

    private int consume(int size) {
        int index = inbox.bytes().readerIndex();
        inbox.bytes().skipBytes(size);
        return index;
    }

    private void dispatch(byte type, ByteBuf bytes, int index, int size) {
        switch (type) {
            case 'Z' -> {
                connection.ready((char) bytes.getByte(index + Inbox.HEADER_BYTES));
                queue.answered(type);
            }
            case 'E' -> error(BackendDecoder.report(BackendDecoder.body(bytes, index, size), connection.charset()));
            case 'N' -> {
                PgException notice =
                        BackendDecoder.report(BackendDecoder.body(bytes, index, size), connection.charset());
                if (!queue.current().takeNotice(notice)) {
                    connection.owner().notice(connection, notice);
                }
            }
            case 'A' ->
                connection
                        .owner()
                        .notification(connection, ByteBufUtil.getBytes(BackendDecoder.body(bytes, index, size)));
            case 'S' -> {
                ByteBuf body = BackendDecoder.body(bytes, index, size);
                connection.reported(Fields.readString(body, UTF_8), Fields.readString(body, connection.charset()));
            }
            default -> {
                queue.current().message(type, bytes, index, size);
                queue.answered(type);
            }
        }
    }

    private void error(PgException error) {
        if ("ERROR".equals(error.fields().get('V'))) {
            if (error.sqlState().equals(SqlState.INVALID_SQL_STATEMENT_NAME)) {
                // Code on the node has deallocated statements that the connection counts on.
                connection.spoil();
            }
            queue.failed(queue.current().explain(error));
        } else {
            // The node is about to close the connection. That ends a transaction, but not the client's session.
            fatal = error.withSeverity("ERROR");
            connection.close();
        }
    }

    @Override
    public void channelWritabilityChanged(ChannelHandlerContext context) {
        connection.writabilityChanged();
    }

    @Override
    public void channelInactive(ChannelHandlerContext context) {
        Node server = connection.node();
        PgException lost = new PgException(
                SqlState.CONNECTION_FAILURE,
                "lost the connection to node " + server.name()
                        + (connection.wasGivenUp() ? ": it does not answer" : ""));
        PgException error = server.isReplica() ? lost.withRetryCause(RetryCause.REPLICA_LOST) : lost;
        connection.lost(fatal == null ? error : explained(fatal));
        inbox.release();
        releaseClaim();
    }

    private PgException explained(PgException lastWords) {
        String node = connection.node().name();
        return lastWords.isOutage()
                ? lastWords.with('M', "lost the connection to node " + node + ": " + lastWords.getMessage())
                : lastWords.withDetail("Node " + node + " closed the connection.");
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
        if (!(cause instanceof IOException)) {
            LOG.error("closing a connection to node {}", connection.node().name(), cause);
        }
        context.close();
    }
}
