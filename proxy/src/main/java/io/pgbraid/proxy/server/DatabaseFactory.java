package io.pgbraid.proxy.server;

import io.netty.channel.EventLoop;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.deadlock.DeadlockDetector;
import io.pgbraid.cluster.deadlock.Precedence;
import io.pgbraid.cluster.environment.Descriptions;
import io.pgbraid.cluster.environment.Environments;
import io.pgbraid.cluster.notify.NotificationHub;
import io.pgbraid.cluster.oid.OidMaps;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.OwnConnections;
import io.pgbraid.cluster.pool.PinnedPlaces;
import io.pgbraid.cluster.pool.Pools;
import io.pgbraid.cluster.recovery.InDoubtCommits;
import io.pgbraid.cluster.recovery.Recovery;
import io.pgbraid.cluster.recovery.SoleProxyClaims;
import io.pgbraid.cluster.recovery.StrandedWatch;
import io.pgbraid.cluster.sequence.SequenceChanges;
import io.pgbraid.cluster.sequence.SequenceService;
import io.pgbraid.cluster.snapshot.SnapshotService;
import io.pgbraid.cluster.transaction.ReplicaChoice;
import io.pgbraid.cluster.transaction.TablePause;
import io.pgbraid.cluster.transaction.Transactions;
import io.pgbraid.coordinator.driver.DriverFactory;
import io.pgbraid.coordinator.query.NodeLinks;
import io.pgbraid.coordinator.query.Queries;
import io.pgbraid.coordinator.run.Tasks;
import io.pgbraid.metadata.CacheBudget;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.operations.move.ShardMover;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.config.LiveConfig;
import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.proxy.session.Console;
import io.pgbraid.proxy.session.SessionFactory;
import io.pgbraid.proxy.share.SharedReads;
import io.pgbraid.rewriter.budget.StatementBudget;
import io.pgbraid.rewriter.route.Router;
import io.pgbraid.wire.auth.Credential;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Executor;
import java.util.function.Consumer;
import java.util.stream.Stream;

/** Sets up the caches, the sessions and the background work of each database that a proxy serves. */
final class DatabaseFactory {
    private final LiveConfig config;
    private final List<Loop> loops;
    private final Executor workers;
    private final Pools pools;
    private final Pools ownPools;
    private final PinnedPlaces places;
    private final StatementBudget budget;
    private final Router router;
    private final TaskFactory taskFactory;
    private final Sessions sessions;
    private final Metrics metrics;

    DatabaseFactory(
            LiveConfig config,
            List<Loop> loops,
            Executor workers,
            Pools pools,
            Pools ownPools,
            PinnedPlaces places,
            StatementBudget budget,
            Router router,
            TaskFactory taskFactory,
            Sessions sessions,
            Metrics metrics) {
        this.config = config;
        this.loops = loops;
        this.workers = workers;
        this.pools = pools;
        this.ownPools = ownPools;
        this.places = places;
        this.budget = budget;
        this.router = router;
        this.taskFactory = taskFactory;
        this.sessions = sessions;
        this.metrics = metrics;
    }

    /** The database takes over the store. */
    Database open(MetadataStore store) {
        String name = store.current().builtIns().database();
        Recovery recovery = new Recovery(store, metrics);
        ShardMover mover = new ShardMover(store, recovery);
        NodeLinks links = new NodeLinks(store, workers);
        CacheBudget caches = CacheBudget.WHOLE.dividedBy(
                1 + config.get().get(ConfigKeys.DATABASES).size());
        Queries queries = taskFactory.queries(store, links, caches);
        Tasks tasks = taskFactory.tasks(store, mover, queries, caches);
        Console console = taskFactory.console(store, workers);
        TablePause pause = new TablePause();
        Precedence precedence = new Precedence();
        InDoubtCommits inDoubt = new InDoubtCommits(store.failover()::isDown);
        SequenceChanges sequenceChanges = new SequenceChanges();
        OidMaps oidMaps = new OidMaps();
        Descriptions descriptions = new Descriptions(oidMaps, caches);
        Environments environments = new Environments(caches);

        Loop first = loops.get(0);
        NotificationHub hub = new NotificationHub(first, ownConnections(first, store), store::current);
        Map<EventLoop, SessionFactory> byLoop = new HashMap<>();
        for (Loop loop : loops) {
            OwnConnections own = ownConnections(loop, store);
            ReplicaChoice replicas =
                    new ReplicaChoice(store.failover(), () -> config.get().get(ConfigKeys.MAX_REPLICA_LAG));
            Transactions transactions =
                    new Transactions(loop, store, own, inDoubt, pause, precedence, replicas, recovery, metrics);
            DriverFactory drivers = new DriverFactory(
                    loop,
                    store,
                    new SnapshotService(loop, own, inDoubt, store.failover()),
                    router,
                    descriptions,
                    oidMaps,
                    tasks,
                    caches.dividedBy(loops.size()));
            SharedReads sharedReads = new SharedReads(
                    loop,
                    pools,
                    oidMaps,
                    inDoubt,
                    drivers.snapshots().barrier(),
                    queries,
                    caches.dividedBy(loops.size()));
            byLoop.put(
                    loop.events(),
                    new SessionFactory(
                            loop,
                            store,
                            pools,
                            places,
                            budget,
                            hub,
                            transactions,
                            new SequenceService(
                                    loop.events(),
                                    ownPools,
                                    () -> store.current().node(store.current().home()),
                                    sequenceChanges),
                            environments,
                            drivers,
                            router,
                            oidMaps,
                            sharedReads,
                            sessions,
                            console,
                            config,
                            metrics));
        }

        Housekeeping housekeeping = new Housekeeping(
                new StuckSessions(sessions, name),
                new DeadlockDetector(store, precedence, metrics),
                recovery,
                new SoleProxyClaims(store, inDoubt),
                new StrandedWatch(store, inDoubt, waiters -> sessions.interruptWaits(name, waiters)),
                mover,
                links,
                store);
        Database database = new Database(store, housekeeping, byLoop);
        store.steer(new SessionTraffic(sessions, name, pause, sequenceChanges));
        Consumer<NodeId> disconnect = node -> Stream.of(pools, ownPools)
                .forEach(each -> each.disconnect(server -> server.id().equals(node) && database.serves(server)));
        store.failover().onChange(disconnect);
        store.onLoss(disconnect);

        return database;
    }

    private OwnConnections ownConnections(Loop loop, MetadataStore store) {
        return new OwnConnections(loop.events(), ownPools, node -> controlLogin(store.configuredUrl(node)));
    }

    private static Leases.Login controlLogin(NodeUrl url) {
        return new Leases.Login(
                url.user(),
                url.password().<Credential>map(Credential.Password::new).orElseGet(Credential.None::new));
    }
}
