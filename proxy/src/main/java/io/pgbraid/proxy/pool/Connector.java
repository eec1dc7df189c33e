package io.pgbraid.proxy.pool;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoop;
import io.netty.handler.ssl.SslHandler;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.store.NodeUrl;
import io.pgbraid.proxy.auth.Credential;
import io.pgbraid.proxy.wire.FrontendEncoder;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.Function;

/** Opens connections to nodes, and sends them cancel requests. */
public final class Connector {
    private static final int TIMEOUT_MILLIS = 5_000;

    private final Executor workers;
    private final Function<Node, NodeUrl> locator;
    private final Function<Node, String> registration;
    private final Function<NodeUrl, Optional<NodeTls>> encryption;

    /**
     * @param locator says where a node is now, which after a promotion is not where a catalog says
     * @param registration the first request to a primary, which fails if this proxy is shut out
     */
    public Connector(
            Executor workers,
            Function<Node, NodeUrl> locator,
            Function<Node, String> registration,
            Function<NodeUrl, Optional<NodeTls>> encryption) {
        this.registration = registration;
        this.locator = locator;
        this.workers = workers;
        this.encryption = encryption;
    }

    /** Completes on the event loop, or fails with a PgException that names the node. */
    CompletableFuture<NodeConnection> open(Node node, String role, Credential credential, EventLoop loop) {
        CompletableFuture<NodeConnection> login = new CompletableFuture<>();
        // Resolving a name and reading certificates both block.
        CompletableFuture.runAsync(
                        () -> {
                            NodeUrl url = locator.apply(node);
                            Optional<NodeTls> tls = encryption.apply(url);
                            NodeLogin handler = new NodeLogin(node, role, credential, workers, login);
                            connect(new InetSocketAddress(url.host(), url.port()), loop, login, channel -> {
                                if (tls.isPresent()) {
                                    channel.pipeline().addLast(new TlsRequest(url, tls.get(), handler, login));
                                    channel.writeAndFlush(FrontendEncoder.sslRequest());
                                } else {
                                    channel.pipeline().addLast(handler);
                                }
                            });
                        },
                        workers)
                .exceptionally(failure -> {
                    login.completeExceptionally(failure);
                    return null;
                });
        return login.thenComposeAsync(this::register, loop)
                .handleAsync(
                        (connection, failure) -> {
                            if (failure != null) {
                                throw unreachable(node, failure);
                            }
                            return connection;
                        },
                        loop);
    }

    private CompletableFuture<NodeConnection> register(NodeConnection connection) {
        if (connection.node().isReplica()) {
            return completedFuture(connection);
        }
        return completedFuture(connection.node())
                .thenCompose(node -> Requests.simple(connection, registration.apply(node)))
                .whenComplete((result, failure) -> {
                    if (failure != null) {
                        connection.close();
                    }
                })
                .thenApply(result -> connection.registered());
    }

    /** Completes once the node has signalled the backend, or could not be reached. */
    public CompletableFuture<Void> cancel(NodeConnection connection) {
        CompletableFuture<Void> done = new CompletableFuture<>();
        Channel target = connection.channel();
        SocketAddress address = target.remoteAddress();
        if (address == null) {
            return completedFuture(null);
        }
        connect(address, target.eventLoop(), done, channel -> {
            channel.closeFuture().addListener(closed -> done.complete(null));
            channel.writeAndFlush(FrontendEncoder.cancelRequest(connection.processId(), connection.secret()));
        });
        return done.exceptionally(failure -> null);
    }

    /** Fails the outcome if it takes too long, and closes the channel whenever it fails. */
    private static void connect(
            SocketAddress address, EventLoop loop, CompletableFuture<?> outcome, Consumer<Channel> connected) {
        ChannelFuture connecting = new Bootstrap()
                .group(loop)
                .channel(Transport.channel())
                .option(ChannelOption.SO_KEEPALIVE, true)
                .handler(new ChannelInboundHandlerAdapter())
                .connect(address);
        Future<?> timeout = loop.schedule(
                () -> outcome.completeExceptionally(new IOException("timed out")),
                TIMEOUT_MILLIS,
                TimeUnit.MILLISECONDS);
        outcome.whenComplete((ignored, failure) -> {
            timeout.cancel(false);
            if (failure != null) {
                connecting.channel().close();
            }
        });
        connecting.addListener(result -> {
            if (result.isSuccess()) {
                connecting.channel().pipeline().removeFirst();
                connected.accept(connecting.channel());
            } else {
                outcome.completeExceptionally(result.cause());
            }
        });
    }

    private static PgException unreachable(Node node, Throwable failure) {
        Throwable cause = failure;
        while (cause.getCause() != null) {
            cause = cause.getCause();
        }
        return cause instanceof PgException error
                ? error
                : new PgException(
                        SqlState.UNABLE_TO_CONNECT,
                        "could not connect to node " + node.name() + ": " + cause.getMessage());
    }

    /** Reads the node's one-byte answer to an SSLRequest. */
    private static final class TlsRequest extends ChannelInboundHandlerAdapter {
        private final NodeUrl url;
        private final NodeTls tls;
        private final NodeLogin next;
        private final CompletableFuture<NodeConnection> login;

        TlsRequest(NodeUrl url, NodeTls tls, NodeLogin next, CompletableFuture<NodeConnection> login) {
            this.url = url;
            this.tls = tls;
            this.next = next;
            this.login = login;
        }

        @Override
        public void channelRead(ChannelHandlerContext context, Object received) {
            ByteBuf bytes = (ByteBuf) received;
            // Anything after the answer arrived in the clear, and must not pass for encrypted.
            int answer = bytes.readableBytes() == 1 ? bytes.readByte() : 0;
            bytes.release();
            if (answer == 'S') {
                SslHandler handler = tls.context().newHandler(context.alloc(), url.host(), url.port());
                context.pipeline().replace(this, "tls", handler).addLast(next);
            } else if (answer == 'N' && !tls.required()) {
                context.pipeline().replace(this, "login", next);
            } else {
                login.completeExceptionally(new IOException("the server does not offer TLS"));
            }
        }

        @Override
        public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
            login.completeExceptionally(cause);
        }
    }
}
