package io.pgbraid.cluster.transaction;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.ClusterMetrics;
import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.commit.CommitErrors;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.recovery.InDoubtCommits;
import io.pgbraid.cluster.recovery.Recovery;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.stream.Collectors;

/** Ends a transaction on its nodes, in the cheapest way that is atomic. */
final class Commit {
    final Loop loop;
    final MetadataStore store;
    final InDoubtCommits inDoubt;
    final Recovery recovery;
    final ClusterMetrics metrics;

    Commit(Loop loop, MetadataStore store, InDoubtCommits inDoubt, Recovery recovery, ClusterMetrics metrics) {
        this.loop = loop;
        this.store = store;
        this.inDoubt = inDoubt;
        this.recovery = recovery;
        this.metrics = metrics;
    }

    CompletableFuture<Void> fence(Catalog own) {
        return loop.offload(() -> store.fence(own));
    }

    CompletableFuture<Void> publish() {
        return Futures.settled(loop.offload(store::publish));
    }

    /** After a failure some nodes may still be in the transaction; roll those back. */
    CompletableFuture<Void> commit(List<Participant> participants, Catalog catalog, Consumer<PgException> notices) {
        if (participants.size() == 1 && participants.get(0).isBegun()) {
            CompletableFuture<Void> committed = commitAlone(participants.get(0));
            return participants.get(0).writes() ? committed.thenRun(metrics::onePhaseCommit) : committed;
        }
        Map<Boolean, List<Participant>> byWriting = participants.stream()
                .filter(Participant::isBegun)
                .collect(Collectors.partitioningBy(Participant::writes));
        List<Participant> writers = byWriting.getOrDefault(true, List.of());
        List<Participant> readers = byWriting.getOrDefault(false, List.of());
        if (writers.isEmpty()) {
            return Futures.forAll(readers, Commit::commitAlone);
        }
        CompletableFuture<Void> written = writers.size() == 1
                ? commitAlone(writers.get(0)).thenRun(metrics::onePhaseCommit)
                : new TwoPhaseCommit(this, writers, notices).run(catalog.hasDeferrableConstraints());
        // Readers end last, because their locks, advisory ones too, may be what guards the writes.
        return written.thenCompose(ignored -> Futures.settled(Futures.forAll(readers, Commit::commitAlone)));
    }

    private static CompletableFuture<Void> commitAlone(Participant participant) {
        NodeConnection connection = participant.connection();
        boolean wasOpen = connection.isOpen();
        // Within a pipeline the COMMIT must be skipped, like the client's own, if something before it fails.
        CompletableFuture<NodeResult> sent =
                connection.isUnsynced() ? Requests.run(connection, "COMMIT") : Requests.simple(connection, "COMMIT");
        return sent.thenAccept(result -> checkNotRolledBack(result, participant))
                .exceptionallyCompose(failure -> {
                    PgException error = PgException.from(failure);
                    return failedFuture(
                            participant.writes() && wasOpen && !connection.isOpen()
                                    ? CommitErrors.unknownOutcome(error)
                                    : error);
                });
    }

    /** A node answers the COMMIT of a failed transaction with the tag ROLLBACK, and no error. */
    private static void checkNotRolledBack(NodeResult result, Participant participant) {
        if (result.tag().equals("ROLLBACK")) {
            throw new PgException(
                    SqlState.IN_FAILED_SQL_TRANSACTION,
                    "the transaction had failed on node "
                            + participant.connection().node().name() + ", and was rolled back");
        }
    }

    /** A node that cannot roll back is disconnected, which has the same effect. */
    static CompletableFuture<Void> rollBack(Participant participant) {
        NodeConnection connection = participant.connection();
        if (connection.isUnsynced() && !participant.isBegun()) {
            // The Sync before the ROLLBACK would commit an implicit transaction.
            Requests.send(connection, NodeQuery.of("BEGIN"), () -> Reply.IGNORED);
        } else if (!connection.isUnsynced() && connection.outstanding() == 0 && connection.status() == 'I') {
            return Futures.done();
        }
        connection.setReading(true);
        return Futures.discarding(Requests.simple(connection, "ROLLBACK")).exceptionally(failure -> {
            connection.abandon(PgException.from(failure));
            return null;
        });
    }
}
