package io.pgbraid.proxy.server;

import static java.util.Objects.requireNonNull;

import io.netty.channel.EventLoop;
import io.netty.channel.EventLoopGroup;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.deadlock.DeadlockDetector;
import io.pgbraid.cluster.environment.Descriptions;
import io.pgbraid.cluster.environment.Environments;
import io.pgbraid.cluster.oid.OidMaps;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.OwnConnections;
import io.pgbraid.cluster.pool.Pools;
import io.pgbraid.cluster.recovery.InDoubtCommits;
import io.pgbraid.cluster.recovery.Recovery;
import io.pgbraid.cluster.recovery.SoleProxyClaims;
import io.pgbraid.cluster.snapshot.SnapshotService;
import io.pgbraid.cluster.transaction.ReplicaChoice;
import io.pgbraid.cluster.transaction.TablePause;
import io.pgbraid.cluster.transaction.Transactions;
import io.pgbraid.coordinator.query.NodeLinks;
import io.pgbraid.coordinator.run.Services;
import io.pgbraid.executor.run.QueryEngine;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.operations.move.ShardMover;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.config.LiveConfig;
import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.proxy.session.LoopServices;
import io.pgbraid.proxy.share.SharedReads;
import io.pgbraid.rewriter.route.Router;
import io.pgbraid.wire.auth.Credential;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.Executor;
import java.util.concurrent.ExecutorService;
import java.util.stream.Stream;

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
            Pools ownPools,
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
        Recovery recovery = new Recovery(store, shared.metrics());
        ShardMover mover = new ShardMover(store, recovery);
        NodeLinks links = new NodeLinks(store, shared.workers());
        TablePause pause = new TablePause();
        InDoubtCommits inDoubt = new InDoubtCommits();
        OidMaps oidMaps = new OidMaps();
        Services services = new Services(
                shared.router(),
                TaskWiring.tasks(store, mover, links, shared),
                new Descriptions(oidMaps),
                new Environments(),
                oidMaps,
                shared.pools());
        closers.push(new Housekeeping(
                new StuckSessions(shared.sessions(), name),
                new DeadlockDetector(store, shared.metrics()),
                recovery,
                new SoleProxyClaims(store, inDoubt),
                mover,
                links)::close);
        store.steer(new SessionTraffic(shared.sessions(), name, pause));
        store.failover()
                .onChange(node -> Stream.of(shared.pools(), shared.ownPools())
                        .forEach(pools -> pools.disconnect(server -> server.id().equals(node) && serves(server))));
        store.failover().onSilence(silent -> shared.pools().disconnect(silent.and(this::serves)));
        shared.loops().forEach(executor -> {
            EventLoop loop = (EventLoop) executor;
            OwnConnections own =
                    new OwnConnections(loop, shared.ownPools(), node -> controlLogin(store.configuredUrl(node)));
            Loop threads = new Loop(loop, shared.workers());
            Transactions transactions = new Transactions(
                    threads,
                    store,
                    own,
                    inDoubt,
                    pause,
                    new ReplicaChoice(
                            store.failover(), () -> shared.config().get().get(ConfigKeys.MAX_REPLICA_LAG)),
                    recovery,
                    shared.metrics());
            byLoop.put(
                    loop,
                    new LoopServices(
                            services,
                            threads,
                            store,
                            transactions,
                            new SnapshotService(threads, own),
                            new SharedReads(loop, shared.pools(), inDoubt),
                            shared.sessions(),
                            shared.config(),
                            shared.metrics()));
        });
    }

    private static Leases.Login controlLogin(NodeUrl url) {
        return new Leases.Login(
                url.user(),
                url.password().<Credential>map(Credential.Password::new).orElseGet(Credential.None::new));
    }

    /** A node's database may have another name than the home node's. */
    boolean serves(Node server) {
        return store.current().nodes().stream()
                .anyMatch(
                        node -> node.id().equals(server.id()) && node.database().equals(server.database()));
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
