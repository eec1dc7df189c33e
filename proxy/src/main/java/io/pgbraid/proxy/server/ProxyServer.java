package io.pgbraid.proxy.server;

import static java.util.Objects.requireNonNull;

import io.netty.bootstrap.ServerBootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoop;
import io.netty.channel.EventLoopGroup;
import io.netty.util.concurrent.DefaultThreadFactory;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.metadata.store.NodeUrl;
import io.pgbraid.proxy.auth.Accounts;
import io.pgbraid.proxy.auth.Credential;
import io.pgbraid.proxy.config.LiveConfig;
import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.console.NodeGauges;
import io.pgbraid.proxy.deadlock.DeadlockDetector;
import io.pgbraid.proxy.environment.Descriptions;
import io.pgbraid.proxy.environment.Environments;
import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.proxy.metrics.MetricsServer;
import io.pgbraid.proxy.oid.OidMaps;
import io.pgbraid.proxy.pool.Connector;
import io.pgbraid.proxy.pool.Leases;
import io.pgbraid.proxy.pool.Pool;
import io.pgbraid.proxy.pool.Pools;
import io.pgbraid.proxy.pool.Transport;
import io.pgbraid.proxy.recovery.Recovery;
import io.pgbraid.proxy.run.Services;
import io.pgbraid.proxy.transaction.CommitBarrier;
import io.pgbraid.proxy.transaction.Coordination;
import io.pgbraid.rewriter.route.Router;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Executor;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.SynchronousQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A running proxy. */
public final class ProxyServer implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(ProxyServer.class);

    /** Workers wait for row locks, so there must be about as many as sessions can be in such a wait. */
    private static final int MAX_WORKERS = 2048;

    private static final int BARRIER_CONNECTIONS_PER_LOOP = 4;
    private static final Duration CLOSE_TIMEOUT = Duration.ofSeconds(5);

    /** Sockets that have not logged in yet, beyond the most clients. Cancel requests need some. */
    private static final int SPARE_SOCKETS = 1024;

    private final LiveConfig liveConfig;
    private final Metrics metrics;
    private final Deque<Runnable> closers = new ArrayDeque<>();
    private final AtomicInteger sockets = new AtomicInteger();
    private final Sessions sessions;
    private volatile @Nullable Channel listener;
    private int port;
    private int metricsPort = -1;

    private ProxyServer(LiveConfig liveConfig) {
        this.liveConfig = liveConfig;
        metrics = new Metrics(liveConfig);
        sessions = new Sessions(liveConfig);
    }

    /** Checks and sets up the nodes, then listens. Throws a PgException or UncheckedIOException that says what to fix. */
    public static ProxyServer start(ProxyConfig config) {
        return start(new LiveConfig(() -> config));
    }

    /** With a configuration that can be reloaded. */
    public static ProxyServer start(LiveConfig config) {
        ProxyServer server = new ProxyServer(config);
        try {
            server.open(config.get());
            return server;
        } catch (RuntimeException failure) {
            server.close();
            throw failure;
        }
    }

    /** Makes the checks of {@link #start} on the TLS files and the nodes, and changes nothing. */
    public static void check(ProxyConfig config) {
        new Encryption(() -> config).forClients();
        MetadataStore.check(config.nodes());
    }

    private void open(ProxyConfig config) {
        Encryption encryption = new Encryption(liveConfig);
        encryption.forClients();
        MetadataStore store = MetadataStore.open(config.nodes());
        closers.push(store::close);
        ExecutorService workers = newWorkers();
        closers.push(workers::shutdownNow);
        EventLoopGroup loops = Transport.newEventLoops(config.eventLoops());
        closers.push(() -> loops.shutdownGracefully(0, CLOSE_TIMEOUT.toSeconds(), TimeUnit.SECONDS)
                .awaitUninterruptibly());

        Connector connector = new Connector(workers, node -> encryption.forNode(store.url(node.id())));
        Pools pools = new Pools(
                connector,
                () -> new Pool.Limits(
                        liveConfig.get().poolSize(), liveConfig.get().poolWaitTimeout()));
        Pools barrierPools = new Pools(
                connector,
                () -> new Pool.Limits(BARRIER_CONNECTIONS_PER_LOOP * config.eventLoops(), config.poolWaitTimeout()));
        Router router = new Router();
        TaskWiring wiring = new TaskWiring(liveConfig, store, router, metrics, pools, sessions);
        new NodeGauges(store, workers).register(metrics.registry());
        closers.push(wiring::close);
        Services services = new Services(
                router, wiring.tasks(), new Descriptions(), new Environments(pools), new OidMaps(), pools, liveConfig);
        Recovery recovery = new Recovery(store, metrics);
        closers.push(new Housekeeping(
                List.of(pools, barrierPools), sessions, new DeadlockDetector(store, metrics), recovery)::close);
        store.onFence(sessions::makeWayFor);
        closers.push(() -> await(sessions.terminateAll(), CLOSE_TIMEOUT));

        Map<Executor, Coordination> byLoop = new HashMap<>();
        loops.forEach(executor -> {
            EventLoop loop = (EventLoop) executor;
            CommitBarrier barrier = new CommitBarrier(loop, barrierPools, node -> controlLogin(store.url(node)));
            byLoop.put(loop, new Coordination(loop, workers, store, barrier, recovery, metrics));
        });
        Accounts accounts = new Accounts(store, () -> liveConfig.get().userPasswords());
        listen(
                config,
                loops,
                channel -> new ClientLogin(
                        services, requireNonNull(byLoop.get(channel.eventLoop())), sessions, accounts, encryption));
        if (config.metricsPort() >= 0) {
            MetricsServer metricsServer =
                    MetricsServer.start(config.metricsAddress(), config.metricsPort(), metrics, this::isListening);
            closers.push(metricsServer::close);
            metricsPort = metricsServer.port();
        }
    }

    private static ExecutorService newWorkers() {
        return new ThreadPoolExecutor(
                1,
                MAX_WORKERS,
                1,
                TimeUnit.MINUTES,
                new SynchronousQueue<>(),
                new DefaultThreadFactory("pgbraid-worker", true),
                (task, pool) -> {
                    throw new PgException(
                                    SqlState.CONFIGURATION_LIMIT_EXCEEDED,
                                    "too many statements are running across nodes")
                            .withHint("Try again, or add a proxy.");
                });
    }

    private static Leases.Login controlLogin(NodeUrl url) {
        return new Leases.Login(
                url.user(),
                url.password().<Credential>map(Credential.Password::new).orElseGet(Credential.None::new));
    }

    private void listen(ProxyConfig config, EventLoopGroup loops, Function<Channel, ClientLogin> logins) {
        ChannelFuture bound = new ServerBootstrap()
                .group(loops)
                .channel(Transport.serverChannel())
                .option(ChannelOption.SO_REUSEADDR, true)
                .childOption(ChannelOption.SO_KEEPALIVE, true)
                .childHandler(new ChannelInitializer<>() {
                    @Override
                    protected void initChannel(Channel channel) {
                        channel.closeFuture().addListener(closed -> sockets.decrementAndGet());
                        if (sockets.incrementAndGet() > liveConfig.get().maxClients() + SPARE_SOCKETS) {
                            channel.close();
                        } else {
                            channel.pipeline().addLast(logins.apply(channel));
                        }
                    }
                })
                .bind(new InetSocketAddress(config.listenAddress(), config.port()))
                .awaitUninterruptibly();
        if (!bound.isSuccess()) {
            String message = "cannot listen on %s:%d: %s; choose another port with --port";
            throw new UncheckedIOException(
                    message.formatted(
                            config.listenAddress(), config.port(), bound.cause().getMessage()),
                    new IOException(bound.cause()));
        }
        listener = bound.channel();
        port = ((InetSocketAddress) bound.channel().localAddress()).getPort();
        closers.push(this::stopListening);
    }

    public int port() {
        return port;
    }

    /** Negative if metrics are off. */
    public int metricsPort() {
        return metricsPort;
    }

    public Metrics metrics() {
        return metrics;
    }

    private boolean isListening() {
        return listener != null;
    }

    private void stopListening() {
        Channel channel = listener;
        listener = null;
        if (channel != null) {
            channel.close().awaitUninterruptibly();
        }
    }

    /** Takes no new clients, disconnects each one between transactions, and waits at most this long for the last. */
    public void drain(Duration timeout) {
        stopListening();
        await(sessions.closeWhenIdle(), timeout);
    }

    private void await(CompletableFuture<Void> ending, Duration timeout) {
        try {
            ending.get(timeout.toMillis(), TimeUnit.MILLISECONDS);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        } catch (ExecutionException | TimeoutException e) {
            LOG.warn("{} sessions have not ended", sessions.count());
        }
    }

    /** Disconnects every client, and rolls back what is open. */
    @Override
    public synchronized void close() {
        while (!closers.isEmpty()) {
            closers.pop().run();
        }
    }
}
