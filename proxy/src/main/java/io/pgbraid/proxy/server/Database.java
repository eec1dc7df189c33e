package io.pgbraid.proxy.server;

import static java.util.Objects.requireNonNull;

import io.netty.channel.EventLoop;
import io.netty.channel.EventLoopGroup;
import io.pgbraid.executor.run.QueryEngine;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.metadata.store.NodeUrl;
import io.pgbraid.proxy.auth.Credential;
import io.pgbraid.proxy.config.LiveConfig;
import io.pgbraid.proxy.deadlock.DeadlockDetector;
import io.pgbraid.proxy.environment.Descriptions;
import io.pgbraid.proxy.environment.Environments;
import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.proxy.oid.OidMaps;
import io.pgbraid.proxy.pool.Leases;
import io.pgbraid.proxy.pool.Pools;
import io.pgbraid.proxy.recovery.Recovery;
import io.pgbraid.proxy.run.Services;
import io.pgbraid.proxy.session.LoopServices;
import io.pgbraid.proxy.share.SharedReads;
import io.pgbraid.proxy.transaction.CommitBarrier;
import io.pgbraid.proxy.transaction.Coordination;
import io.pgbraid.rewriter.route.Router;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.Executor;
import java.util.concurrent.ExecutorService;

/** Everything that serves one database: its catalog, its caches, its tasks and its work in the background. */
final class Database implements AutoCloseable {
    private final Deque<Runnable> closers = new ArrayDeque<>();
    private final Map<Executor, LoopServices> byLoop = new HashMap<>();
    private final MetadataStore store;

    /** What the databases of one proxy share. */
    record Shared(
            LiveConfig config,
            EventLoopGroup loops,
            ExecutorService workers,
            Pools pools,
            Pools barrierPools,
            Router router,
            QueryEngine engine,
            Sessions sessions,
            Set<String> databases,
            Metrics metrics) {}

    /** Takes over the store. */
    Database(MetadataStore store, Shared shared) {
        this.store = store;
        closers.push(store::close);
        String name = store.current().builtIns().database();
        Services services = new Services(
                shared.router(),
                TaskWiring.tasks(store, shared),
                new Descriptions(),
                new Environments(shared.pools()),
                new OidMaps(),
                shared.pools(),
                shared.config());
        Recovery recovery = new Recovery(store, shared.metrics());
        closers.push(
                new Housekeeping(
                        new StuckSessions(shared.sessions(), name),
                        new DeadlockDetector(store, shared.metrics()),
                        recovery)::close);
        store.onFence(relations -> shared.sessions().makeWayFor(name, relations));
        shared.loops().forEach(executor -> {
            EventLoop loop = (EventLoop) executor;
            CommitBarrier barrier =
                    new CommitBarrier(loop, shared.barrierPools(), node -> controlLogin(store.url(node)));
            Coordination coordination =
                    new Coordination(loop, shared.workers(), store, barrier, recovery, shared.metrics());
            byLoop.put(
                    loop,
                    new LoopServices(services, coordination, new SharedReads(loop, shared.pools()), shared.sessions()));
        });
    }

    private static Leases.Login controlLogin(NodeUrl url) {
        return new Leases.Login(
                url.user(),
                url.password().<Credential>map(Credential.Password::new).orElseGet(Credential.None::new));
    }

    MetadataStore store() {
        return store;
    }

    LoopServices on(EventLoop loop) {
        return requireNonNull(byLoop.get(loop));
    }

    @Override
    public void close() {
        closers.forEach(Runnable::run);
    }
}
