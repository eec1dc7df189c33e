package io.pgbraid.proxy.server;

import io.netty.bootstrap.ServerBootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoop;
import io.netty.channel.EventLoopGroup;
import io.netty.util.concurrent.DefaultThreadFactory;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.pool.Connector;
import io.pgbraid.cluster.pool.PinnedPlaces;
import io.pgbraid.cluster.pool.Pool;
import io.pgbraid.cluster.pool.Pools;
import io.pgbraid.cluster.pool.Transport;
import io.pgbraid.cluster.snapshot.SnapshotService;
import io.pgbraid.executor.run.ExecutorLimits;
import io.pgbraid.executor.run.QueryEngine;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.config.LiveConfig;
import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.console.NodeGauges;
import io.pgbraid.proxy.console.ProxyGauges;
import io.pgbraid.proxy.console.ReplicaGauges;
import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.proxy.metrics.MetricsServer;
import io.pgbraid.rewriter.budget.StatementBudget;
import io.pgbraid.rewriter.route.Router;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.SynchronousQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A running proxy. */
public final class ProxyServer implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(ProxyServer.class);

    /** Workers wait for row locks, so there must be about as many as sessions can be in such a wait. */
    private static final int MAX_WORKERS = 2048;

    private static final long SWEEP_MILLIS = 100;
    private static final int OWN_CONNECTIONS_PER_LOOP = 4 + SnapshotService.CONNECTIONS;
    private static final Duration CLOSE_TIMEOUT = Duration.ofSeconds(5);

    /** Sockets that have not logged in yet, beyond the most clients. Cancel requests need some. */
    private static final int SPARE_SOCKETS = 1024;

    private final LiveConfig liveConfig;
    private final Metrics metrics;
    private final Deque<Runnable> closers = new ArrayDeque<>();
    private final AtomicInteger sockets = new AtomicInteger();
    private final Sessions sessions;
    private final Databases databases = new Databases();
    private CompletableFuture<?> opened = new CompletableFuture<>();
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
        config.get(ConfigKeys.DATABASES).forEach(name -> MetadataStore.check(Databases.urls(config, name)));
    }

    private void open(ProxyConfig config) {
        Encryption encryption = new Encryption(liveConfig);
        encryption.forClients();
        ExecutorService workers = newWorkers();
        closers.push(workers::shutdownNow);
        EventLoopGroup loops = Transport.newEventLoops(config.eventLoops(), config.get(ConfigKeys.BUSY_POLL));
        closers.push(() -> loops.shutdownGracefully(0, CLOSE_TIMEOUT.toSeconds(), TimeUnit.SECONDS)
                .awaitUninterruptibly());
        QueryEngine engine = new QueryEngine(executorLimits(config));
        closers.push(engine::close);
        Connector connector = new Connector(
                workers,
                server -> databases.storeOf(server).url(server),
                (server, url) -> databases.storeOf(server).failover().pulseOf(url),
                server -> databases.storeOf(server).registration(),
                encryption::forNode);
        Pools pools = newPools(
                connector,
                loops,
                () -> new Pool.Limits(
                        liveConfig.get().poolSize(), liveConfig.get().poolWaitTimeout()));
        Pools ownPools = newPools(
                connector,
                loops,
                () -> new Pool.Limits(OWN_CONNECTIONS_PER_LOOP * config.eventLoops(), config.poolWaitTimeout()));
        PinnedPlaces places = new PinnedPlaces(() -> liveConfig.get().get(ConfigKeys.MAX_PINNED_CONNECTIONS));
        StatementBudget budget = new StatementBudget(
                () -> liveConfig.get().get(ConfigKeys.STATEMENT_MEMORY),
                () -> liveConfig.get().get(ConfigKeys.MAX_PARSE_TIME));
        Router router = new Router();
        List<Loop> threads = new ArrayList<>();
        loops.forEach(loop -> threads.add(new Loop((EventLoop) loop, workers)));
        TaskFactory tasks = new TaskFactory(
                liveConfig, engine, router, pools, sessions, databases.byName().keySet(), metrics);
        DatabaseFactory factory = new DatabaseFactory(
                liveConfig, threads, workers, pools, ownPools, places, budget, router, tasks, sessions, metrics);

        closers.push(databases::close);
        Opening opening = new Opening(() -> {
            MetadataStore first = databases.openAll(config, factory, pools, loops);
            new NodeGauges(first, workers).register(metrics.registry());
            new ReplicaGauges(first).register(metrics.registry());
            return databases.loginCheck(
                    first, connector, workers, () -> liveConfig.get().userPasswords());
        });
        closers.push(opening::close);
        opening.begin();
        opened = opening.outcome();
        closers.push(() -> await(sessions.terminateAll(), CLOSE_TIMEOUT));
        new ProxyGauges(sessions, pools, router, engine, budget, liveConfig).register(metrics.registry());

        listen(
                config,
                loops,
                channel -> new ClientLogin(
                        liveConfig.get(), workers, sessions, databases.byName(), opening::logins, encryption));
        if (config.metricsPort() >= 0) {
            MetricsServer metricsServer = MetricsServer.start(
                    config.metricsAddress(), config.metricsPort(), metrics, () -> isListening() && opening.isOpen());
            closers.push(metricsServer::close);
            metricsPort = metricsServer.port();
        }
    }

    private static ExecutorLimits executorLimits(ProxyConfig config) {
        return new ExecutorLimits(
                config.executorMemoryBytes(),
                config.queryMemoryBytes(),
                config.spillDirectory(),
                config.spillLimitBytes(),
                config.get(ConfigKeys.NODE_FINISH_LIMIT),
                config.workerThreads(),
                config.get(ConfigKeys.MAX_RUNNING_QUERIES));
    }

    private static Pools newPools(Connector connector, EventLoopGroup loops, Supplier<Pool.Limits> limits) {
        Pools pools = new Pools(connector, limits);
        loops.scheduleWithFixedDelay(pools::sweep, SWEEP_MILLIS, SWEEP_MILLIS, TimeUnit.MILLISECONDS);
        return pools;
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

    /** Completes when the proxy serves, which without the home node is after its start. Fails if it never will. */
    public CompletableFuture<?> opened() {
        return opened;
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
