package io.pgbraid.cluster.pool;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoop;
import io.netty.handler.ssl.SslContext;
import io.netty.handler.ssl.SslHandler;
import io.netty.util.AttributeKey;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.connect.Pulse;
import io.pgbraid.wire.FrontendEncoder;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.function.Function;
import javax.net.ssl.SSLException;

/** Opens connections to nodes, and sends them cancel requests. */
public final class Connector {
    private static final int TIMEOUT_MILLIS = 5_000;
    /** On a channel that is encrypted: how it got to be. */
    private static final AttributeKey<Tunnel> TUNNEL = AttributeKey.valueOf("pgbraid.tunnel");

    private final Executor workers;
    private final Function<Node, NodeUrl> locator;
    private final BiFunction<Node, NodeUrl, Pulse> pulses;
    private final Function<Node, String> registration;
    private final Function<NodeUrl, Optional<NodeTls>> encryption;

    /** @param optional whether a node that offers no TLS may be used in the clear */
    private record Tunnel(SslContext context, String host, int port, boolean optional) {}

    /** @param ways to be tried in turn, with TLS or without */
    private record Route(InetSocketAddress address, Pulse pulse, List<Optional<Tunnel>> ways) {}

    /**
     * @param locator says where a node is now, which after a promotion is not where a catalog says
     * @param pulses gives the signs of life of the server at that address
     * @param registration the first request to a primary, which fails if this proxy is shut out
     */
    public Connector(
            Executor workers,
            Function<Node, NodeUrl> locator,
            BiFunction<Node, NodeUrl, Pulse> pulses,
            Function<Node, String> registration,
            Function<NodeUrl, Optional<NodeTls>> encryption) {
        this.registration = registration;
        this.locator = locator;
        this.pulses = pulses;
        this.workers = workers;
        this.encryption = encryption;
    }

    /** Completes on the event loop, or fails with a PgException that names the node. */
    public CompletableFuture<NodeConnection> open(Node node, Startup startup, EventLoop loop) {
        return naming(
                node,
                logIn(node, startup, loop, () -> {})
                        .thenComposeAsync(connection -> register(watched(connection)), loop),
                loop);
    }

    /** A backend notices that its connection is gone only when it next writes, and until then keeps its locks. */
    private NodeConnection watched(NodeConnection connection) {
        Channel channel = connection.channel();
        Pulse.Watch watch = connection
                .pulse()
                .watch(
                        Pulse.Patience.FULL,
                        () -> onItsLoop(channel, () -> {
                            if (connection.isOpen() && connection.outstanding() > 0) {
                                cancelOnReturn(connection);
                            }
                            connection.meetSilence();
                        }));
        channel.closeFuture().addListener(closed -> watch.close());
        return connection;
    }

    /** Closes a connection whose node does not answer. What it was sent may still take effect. */
    void giveUp(NodeConnection connection, PgException cause) {
        cancelOnReturn(connection);
        connection.giveUp(cause);
    }

    private void cancelOnReturn(NodeConnection connection) {
        connection.pulse().onReturn(() -> onItsLoop(connection.channel(), () -> cancel(connection)));
    }

    /** A connection may move to another event loop meanwhile. */
    private static void onItsLoop(Channel channel, Runnable action) {
        EventLoop loop = channel.eventLoop();
        if (!loop.isShuttingDown()) {
            loop.execute(() -> {
                if (channel.eventLoop() == loop) {
                    action.run();
                }
            });
        }
    }

    /** Like {@link #open}, for a connection that will run no client's statement, and so need not register. */
    public CompletableFuture<NodeConnection> visit(Node node, Startup startup, EventLoop loop) {
        return naming(node, logIn(node, startup, loop, () -> {}).thenApplyAsync(this::watched, loop), loop);
    }

    /** Completes if the node accepts the credential, whether or not it then has room for the connection. */
    public CompletableFuture<Void> authenticate(Node node, Startup startup, EventLoop loop) {
        CompletableFuture<Void> accepted = new CompletableFuture<>();
        logIn(node, startup, loop, () -> accepted.complete(null))
                .thenAcceptAsync(NodeConnection::close, loop)
                .exceptionally(failure -> {
                    accepted.completeExceptionally(failure);
                    return null;
                });
        return naming(node, accepted, loop);
    }

    private static <T> CompletableFuture<T> naming(Node node, CompletableFuture<T> work, EventLoop loop) {
        return work.handleAsync(
                (result, failure) -> {
                    if (failure != null) {
                        throw unreachable(node, failure);
                    }
                    return result;
                },
                loop);
    }

    private CompletableFuture<NodeConnection> logIn(
            Node node, Startup startup, EventLoop loop, Runnable authenticated) {
        // Resolving a name and reading certificates both block.
        return completedFuture(node).thenApplyAsync(this::route, workers).thenCompose(route -> {
            Function<Optional<Tunnel>, CompletableFuture<NodeConnection>> attempt = way -> {
                CompletableFuture<NodeConnection> login = new CompletableFuture<>();
                NodeLogin handler = new NodeLogin(node, route.pulse(), startup, workers, authenticated, login);
                connect(
                        route.address(),
                        route.pulse(),
                        way,
                        loop,
                        login,
                        channel -> channel.pipeline().addLast(handler));
                return login;
            };
            CompletableFuture<NodeConnection> first = attempt.apply(route.ways().get(0));
            return route.ways().size() == 1
                    ? first
                    : first.exceptionallyCompose(failure -> mayPassAnotherWay(failure)
                            ? attempt.apply(route.ways().get(1))
                            : failedFuture(failure));
        });
    }

    private Route route(Node node) {
        NodeUrl url = locator.apply(node);
        InetSocketAddress address = new InetSocketAddress(url.host(), url.port());
        Optional<NodeTls> tls = encryption.apply(url);
        NodeTls.Order order = tls.map(NodeTls::order).orElse(NodeTls.Order.TLS_ONLY);
        Optional<Tunnel> tunnel = tls.map(
                offered -> new Tunnel(offered.context(), url.host(), url.port(), order != NodeTls.Order.TLS_ONLY));
        return new Route(
                address,
                pulses.apply(node, url),
                switch (order) {
                    case TLS_ONLY -> List.of(tunnel);
                    case TLS_THEN_CLEAR -> List.of(tunnel, Optional.empty());
                    case CLEAR_THEN_TLS -> List.of(Optional.empty(), tunnel);
                });
    }

    /** The handshake failed, or pg_hba.conf has no line for this kind of connection. */
    private static boolean mayPassAnotherWay(Throwable failure) {
        for (Throwable cause = failure; cause != null; cause = cause.getCause()) {
            if (cause instanceof SSLException
                    || (cause instanceof PgException error
                            && error.sqlState().equals(SqlState.INVALID_AUTHORIZATION_SPECIFICATION))) {
                return true;
            }
        }
        return false;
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

    /** Completes once the node has signalled the backend, or could not be reached. It is encrypted as the connection is. */
    public CompletableFuture<Void> cancel(NodeConnection connection) {
        CompletableFuture<Void> done = new CompletableFuture<>();
        Channel target = connection.channel();

        Optional<Tunnel> way = Optional.ofNullable(target.attr(TUNNEL).get());
        connect(connection.address(), connection.pulse(), way, target.eventLoop(), done, channel -> {
            channel.pipeline().addLast(new ChannelInboundHandlerAdapter() {
                @Override
                public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
                    context.close();
                }
            });
            channel.closeFuture().addListener(closed -> done.complete(null));
            channel.writeAndFlush(FrontendEncoder.cancelRequest(connection.processId(), connection.secret()));
        });
        return done.exceptionally(failure -> null);
    }

    /** Fails the outcome if it takes too long or the server falls silent, and closes the channel whenever it fails. */
    private static void connect(
            SocketAddress address,
            Pulse pulse,
            Optional<Tunnel> way,
            EventLoop loop,
            CompletableFuture<?> outcome,
            Consumer<Channel> connected) {
        if (pulse.isSilent(Pulse.Patience.FULL)) {
            outcome.completeExceptionally(pulse.unreachable());
            return;
        }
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
        Pulse.Watch watch = pulse.watch(
                Pulse.Patience.FULL,
                () -> onItsLoop(connecting.channel(), () -> outcome.completeExceptionally(pulse.unreachable())));
        outcome.whenComplete((ignored, failure) -> {
            watch.close();
            timeout.cancel(false);
            if (failure != null) {
                connecting.channel().close();
            }
        });
        connecting.addListener(result -> {
            Channel channel = connecting.channel();
            if (!result.isSuccess()) {
                if (!outcome.isDone()) {
                    pulse.refused();
                }
                outcome.completeExceptionally(result.cause());
                return;
            }
            if (!channel.isActive()) {
                // A forwarder in front of a dead server accepts, and hangs up at once.
                outcome.completeExceptionally(new IOException("the connection closed during start-up"));
                return;
            }
            channel.pipeline().removeFirst();
            if (way.isPresent()) {
                channel.pipeline().addLast(new TlsRequest(way.get(), connected, outcome));
                channel.writeAndFlush(FrontendEncoder.sslRequest());
            } else {
                connected.accept(channel);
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
        private final Tunnel tunnel;
        private final Consumer<Channel> next;
        private final CompletableFuture<?> outcome;

        TlsRequest(Tunnel tunnel, Consumer<Channel> next, CompletableFuture<?> outcome) {
            this.tunnel = tunnel;
            this.next = next;
            this.outcome = outcome;
        }

        @Override
        public void channelRead(ChannelHandlerContext context, Object received) {
            ByteBuf bytes = (ByteBuf) received;
            // Anything after the answer arrived in the clear, and must not pass for encrypted.
            int answer = bytes.readableBytes() == 1 ? bytes.readByte() : 0;
            bytes.release();
            if (answer == 'S') {
                SslHandler handler = tunnel.context().newHandler(context.alloc(), tunnel.host(), tunnel.port());
                handler.handshakeFuture().addListener(handshake -> {
                    if (!handshake.isSuccess()) {
                        outcome.completeExceptionally(handshake.cause());
                    }
                });
                context.channel().attr(TUNNEL).set(tunnel);
                context.pipeline().replace(this, "tls", handler);
                next.accept(context.channel());
            } else if (answer == 'N' && tunnel.optional()) {
                context.pipeline().remove(this);
                next.accept(context.channel());
            } else {
                outcome.completeExceptionally(new IOException("the server does not offer TLS"));
            }
        }

        @Override
        public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
            outcome.completeExceptionally(cause);
        }
    }
}
