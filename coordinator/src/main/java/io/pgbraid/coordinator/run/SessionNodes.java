package io.pgbraid.coordinator.run;

import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.environment.Descriptions;
import io.pgbraid.cluster.oid.OidMaps;
import io.pgbraid.cluster.snapshot.SnapshotService;
import io.pgbraid.cluster.snapshot.StatementSnapshots;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.executor.run.Allowance;
import io.pgbraid.metadata.PgException;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Gives each task of one session its {@link TaskNodes}. */
public final class SessionNodes {
    private final Loop loop;
    private final Transaction transaction;
    private final SnapshotService snapshots;
    private final Descriptions descriptions;
    private final RepeatedWrites repeated;
    private final OidMaps oidMaps;
    private final ConnectionEffects effects;

    public SessionNodes(
            Loop loop,
            Transaction transaction,
            SnapshotService snapshots,
            Descriptions descriptions,
            RepeatedWrites repeated,
            OidMaps oidMaps,
            ConnectionEffects effects) {
        this.loop = loop;
        this.transaction = transaction;
        this.snapshots = snapshots;
        this.descriptions = descriptions;
        this.repeated = repeated;
        this.oidMaps = oidMaps;
        this.effects = effects;
    }

    /**
     * @param interleaved whether other requests reach the nodes while this task's reads are open
     * @param parent that of the statement which this one is a step of
     * @param onNodeFailure hears the error by which a node has failed the transaction
     */
    TaskNodes open(
            Invocation invocation,
            boolean interleaved,
            @Nullable TaskNodes parent,
            Allowance allowance,
            Consumer<PgException> onNodeFailure) {
        boolean isWholeStatement = parent == null && !interleaved;
        TaskParticipants nodes = new TaskParticipants(loop, transaction, invocation, oidMaps, effects, onNodeFailure);
        StatementSnapshots ofTask = snapshots.forStatement(
                transaction, invocation.environment(), nodes, parent == null ? null : parent.snapshots());
        // A read that has its snapshots holds up no shard move, however long it runs.
        Runnable onSnapshot = isWholeStatement && !invocation.mayWrite() ? transaction.tables()::settle : () -> {};
        TaskPortals portals =
                new TaskPortals(loop, invocation, nodes, ofTask, repeated, interleaved, onSnapshot, allowance);
        return new TaskNodes(loop, transaction, descriptions, effects, invocation, nodes, portals, isWholeStatement);
    }
}
