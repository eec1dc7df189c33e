package io.pgbraid.coordinator.driver;

import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.environment.Descriptions;
import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.notify.Listening;
import io.pgbraid.cluster.oid.OidMaps;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.snapshot.SnapshotService;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.run.OrphanedRows;
import io.pgbraid.coordinator.run.RepeatedWrites;
import io.pgbraid.coordinator.run.SessionEffects;
import io.pgbraid.coordinator.run.SessionMemory;
import io.pgbraid.coordinator.run.SessionNodes;
import io.pgbraid.coordinator.run.SessionSequences;
import io.pgbraid.coordinator.run.TaskPreparation;
import io.pgbraid.coordinator.run.TaskStarter;
import io.pgbraid.coordinator.run.Tasks;
import io.pgbraid.coordinator.run.TransactionCatalog;
import io.pgbraid.metadata.CacheBudget;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.rewriter.route.Router;
import java.util.function.BooleanSupplier;

/** Builds the statement driver of each session of one database and one event loop, with all of its stages. */
public final class DriverFactory {
    private final Loop loop;
    private final MetadataStore store;
    private final SnapshotService snapshots;
    private final Router router;
    private final Descriptions descriptions;
    private final RepeatedWrites repeatedWrites;
    private final ShapeDescriptions shapes;
    private final OidMaps oidMaps;
    private final Tasks tasks;

    /**
     * The client's side of a session, as its driver needs it.
     *
     * @param portalsHoldNodes whether the client may still fetch from the connections that the transaction has
     */
    public record Client(
            int processId, Pipeline pipeline, Retry retry, SessionMemory memory, BooleanSupplier portalsHoldNodes) {}

    /** A driver, and those of its stages that a {@link Submission} calls. */
    public record Driver(
            StatementDriver statements,
            StatementDescriber describer,
            RelayGate gate,
            SessionEffects effects,
            TaskLauncher launcher) {}

    public DriverFactory(
            Loop loop,
            MetadataStore store,
            SnapshotService snapshots,
            Router router,
            Descriptions descriptions,
            OidMaps oidMaps,
            Tasks tasks,
            CacheBudget caches) {
        this.loop = loop;
        this.store = store;
        this.snapshots = snapshots;
        this.router = router;
        this.descriptions = descriptions;
        this.oidMaps = oidMaps;
        this.tasks = tasks;
        this.repeatedWrites = new RepeatedWrites(caches);
        this.shapes = new ShapeDescriptions(caches);
    }

    public Driver open(
            Client client,
            Transaction transaction,
            Leases leases,
            SessionEnvironment environment,
            Listening listening,
            SessionSequences sequences) {
        Pipeline pipeline = client.pipeline();
        StatementRouter routing = new StatementRouter(router, loop, client.memory());
        SchemaChangeWait changes = new SchemaChangeWait(transaction, store);
        StatementDescriber describer = new StatementDescriber(
                transaction, environment, pipeline, descriptions, shapes, changes, snapshots, tasks::describedAs);
        RelayGate gate = new RelayGate(transaction, snapshots, oidMaps, pipeline);
        StatementDriver driver = new StatementDriver(
                transaction,
                environment,
                pipeline,
                routing,
                describer,
                new StatementAdmission(transaction, routing, changes, sequences, client.portalsHoldNodes()),
                gate,
                client.retry());
        SessionEffects effects = new SessionEffects(transaction, leases, environment, listening, router);
        OrphanedRows orphans = new OrphanedRows(transaction, loop, store);
        TaskStarter starter = new TaskStarter(
                client.processId(),
                client.memory(),
                transaction,
                leases,
                loop,
                new SessionNodes(loop, transaction, snapshots, descriptions, repeatedWrites, oidMaps, effects),
                tasks,
                new TaskPreparation(transaction, oidMaps, sequences, router),
                new TransactionCatalog(transaction, loop, store, orphans));
        return new Driver(
                driver,
                describer,
                gate,
                effects,
                new TaskLauncher(transaction, loop, driver, routing, gate, orphans, starter));
    }

    public SnapshotService snapshots() {
        return snapshots;
    }
}
