package io.pgbraid.cluster.pool;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.Pulse;
import io.pgbraid.wire.BackendDecoder;
import io.pgbraid.wire.Fields;
import io.pgbraid.wire.FrontendEncoder;
import io.pgbraid.wire.Inbox;
import io.pgbraid.wire.Outbox;
import io.pgbraid.wire.auth.NodeAuthentication;
import java.io.IOException;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;

/** Takes a fresh channel through start-up and authentication, then hands it to a {@link NodeConnection}. */
final class NodeLogin extends ChannelInboundHandlerAdapter {
    private static final int MAX_MESSAGE_BYTES = 64 * 1024;

    private final Node node;
    private final Pulse pulse;
    private final Startup startup;
    private final NodeAuthentication authentication;
    private final Executor workers;
    private final Runnable authenticated;
    private final CompletableFuture<NodeConnection> result;
    private final Inbox inbox = new Inbox();
    private final Map<String, String> reported = new LinkedHashMap<>();
    private boolean answering;
    private int processId;
    private int secret;

    /** @param authenticated runs once the node has accepted the credential; it may still turn the connection away */
    NodeLogin(
            Node node,
            Pulse pulse,
            Startup startup,
            Executor workers,
            Runnable authenticated,
            CompletableFuture<NodeConnection> result) {
        this.node = node;
        this.pulse = pulse;
        this.startup = startup;
        this.authentication = new NodeAuthentication(node.name(), startup.role(), startup.credential());
        this.workers = workers;
        this.authenticated = authenticated;
        this.result = result;
    }

    @Override
    public void handlerAdded(ChannelHandlerContext context) {
        FrontendEncoder.startup(
                new Outbox(context.channel()),
                Map.of("user", startup.role(), "database", node.database()),
                startup.settings(),
                startup.charset());
    }

    @Override
    public void channelRead(ChannelHandlerContext context, Object received) {
        inbox.add(context.alloc(), (ByteBuf) received);
        readMessages(context);
    }

    private void readMessages(ChannelHandlerContext context) {
        while (!answering && !result.isDone() && inbox.hasHeader()) {
            long size = inbox.messageSize();
            if (size < Inbox.HEADER_BYTES || size > MAX_MESSAGE_BYTES) {
                throw new PgException(
                        SqlState.UNABLE_TO_CONNECT, "node " + node.name() + " does not speak PostgreSQL's protocol");
            }
            if (inbox.size() < size) {
                return;
            }
            byte type = inbox.type();
            handle(context, type, inbox.bytes().readSlice((int) size).skipBytes(Inbox.HEADER_BYTES));
        }
    }

    private void handle(ChannelHandlerContext context, byte type, ByteBuf body) {
        switch (type) {
            case 'R' -> authenticate(context, body.readInt(), ByteBufUtil.getBytes(body));
            case 'S' -> reported.put(Fields.readString(body, UTF_8), Fields.readString(body, UTF_8));
            case 'K' -> {
                processId = body.readInt();
                secret = body.readInt();
            }
            case 'E' -> throw refusal(BackendDecoder.report(body, UTF_8));
            case 'Z' -> {
                pulse.heard();
                NodeConnection connection =
                        new NodeConnection(node, pulse, context.channel(), processId, secret, reported);
                context.pipeline().replace(this, "replies", connection.newReader());
                result.complete(connection);
            }
            default -> {}
        }
    }

    /** A server that is starting or stopping is as good as out of reach. */
    private PgException refusal(PgException error) {
        if (error.sqlState().equals(SqlState.CANNOT_CONNECT_NOW)) {
            pulse.refused();
            return new PgException(
                    SqlState.UNABLE_TO_CONNECT, "could not connect to node " + node.name() + ": " + error.getMessage());
        }
        return error.withSeverity("ERROR").with('W', "logging in to node " + node.name());
    }

    private void authenticate(ChannelHandlerContext context, int request, byte[] data) {
        if (request == NodeAuthentication.OK) {
            authenticated.run();
        }
        answering = true;
        CompletableFuture.supplyAsync(() -> authentication.answer(request, data), workers)
                .thenAcceptAsync(
                        answer -> {
                            answer.ifPresent(body -> new Outbox(context.channel()).message('p', body));
                            answering = false;
                            readMessages(context);
                        },
                        context.executor())
                .exceptionally(failure -> {
                    result.completeExceptionally(PgException.from(failure));
                    return null;
                });
    }

    @Override
    public void channelInactive(ChannelHandlerContext context) {
        // The node's last words may wait behind an answer that is still being worked out.
        answering = false;
        try {
            readMessages(context);
            result.completeExceptionally(new IOException("the connection closed during start-up"));
        } catch (PgException e) {
            result.completeExceptionally(e);
        }
    }

    @Override
    public void handlerRemoved(ChannelHandlerContext context) {
        inbox.release();
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
        result.completeExceptionally(cause);
    }
}
