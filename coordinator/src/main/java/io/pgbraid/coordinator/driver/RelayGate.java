package io.pgbraid.coordinator.driver;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.oid.OidMaps;
import io.pgbraid.cluster.snapshot.SnapshotService;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/** Gets a statement a connection to the node that it is relayed to. */
public final class RelayGate {
    private final Transaction transaction;
    private final SnapshotService snapshots;
    private final OidMaps oidMaps;
    private final Pipeline pipeline;

    public RelayGate(Transaction transaction, SnapshotService snapshots, OidMaps oidMaps, Pipeline pipeline) {
        this.transaction = transaction;
        this.snapshots = snapshots;
        this.oidMaps = oidMaps;
        this.pipeline = pipeline;
    }

    /**
     * Sends the requests now, or says what must happen first.
     *
     * @param needsSnapshot whether they take a snapshot that later statements, on other nodes, may have to share
     */
    public Outcome send(NodeId node, boolean needsSnapshot, Consumer<RelayTarget> requests) {
        if (needsSnapshot && transaction.keptSnapshot().isDue()) {
            return new Outcome.Blocked(Wait.SNAPSHOT, () -> snapshots.takeForTransaction(transaction, node, false));
        }
        if (!pipeline.accepts(node)) {
            return new Outcome.Blocked(Wait.EARLIER_REPLIES, Futures::done);
        }
        Catalog catalog = transaction.catalog();
        OidMap oids = oidMaps.find(catalog, node);
        if (oids == null) {
            return new Outcome.Blocked(Wait.TYPE_IDS, () -> oidMaps.load(transaction, catalog, node));
        }
        Participant participant = transaction.participants().tryJoin(node);
        if (participant == null) {
            return new Outcome.Blocked(Wait.CONNECTION, () -> join(node, mayChoose(node)));
        }
        requests.accept(new RelayTarget(participant, oids));
        return Outcome.RELAYED;
    }

    private boolean mayChoose(NodeId node) {
        return transaction.participants().isEmpty()
                && transaction.participants().anyNode().equals(node);
    }

    /** A statement that any node can run starts over if its node turns out to be down, and then takes another. */
    private CompletableFuture<?> join(NodeId node, boolean chosen) {
        return Futures.discarding(transaction.participants().joinIdle(node))
                .exceptionallyCompose(failure -> chosen
                                && PgException.from(failure).isOutage()
                                && transaction.participants().wouldDoWithout(node)
                        ? Futures.done()
                        : failedFuture(failure));
    }

    /** For a task. */
    Outcome awaitSnapshot(boolean onlyReads) {
        return new Outcome.Blocked(Wait.SNAPSHOT, () -> snapshots.takeForTransaction(transaction, null, onlyReads));
    }
}
