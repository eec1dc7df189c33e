package io.pgbraid.proxy.session;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.run.SessionParts;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Clears the way for a statement to be relayed to a node. */
final class Passage {
    private final SessionParts session;
    private final Transaction transaction;
    private final Relay relay;

    /** A node that has joined, and to which requests may be sent now. */
    record Lane(Participant participant, OidMap oids) {
        NodeConnection connection() {
            return participant.connection();
        }
    }

    /** Either a lane, or something to wait for before the statement is routed again. */
    record Outcome(@Nullable Lane lane, CompletableFuture<?> obstacle) {}

    Passage(SessionParts session, Relay relay) {
        this.session = session;
        this.transaction = session.transaction();
        this.relay = relay;
    }

    /** The catalog may change during any wait, which is why the caller starts over after one. */
    Outcome to(NodeId node) {
        if (!relay.accepts(node)) {
            return new Outcome(null, relay.drain());
        }
        Catalog catalog = transaction.catalog();
        OidMap oids = session.services().oidMaps().find(catalog, node);
        if (oids == null) {
            return after(() -> session.services().oidMaps().load(transaction, catalog, node));
        }
        Participant participant = transaction.participants().tryJoin(node);
        return participant == null
                ? new Outcome(null, transaction.participants().join(node))
                : new Outcome(new Lane(participant, oids), Futures.done());
    }

    /** For requests that can only go to this node, whatever the catalog says. */
    CompletableFuture<Void> send(NodeId node, Consumer<Lane> requests) {
        Outcome outcome = to(node);
        if (outcome.lane() == null) {
            return outcome.obstacle().thenCompose(ignored -> send(node, requests));
        }
        requests.accept(outcome.lane());
        return Futures.done();
    }

    Outcome after(Supplier<CompletableFuture<?>> step) {
        return new Outcome(null, relay.drain().thenCompose(ignored -> Futures.discarding(step.get())));
    }

    /** Whether a statement must wait for {@link #takeSnapshots}. LOCK and SHOW take no snapshot. */
    boolean needsSnapshots(SqlText statement) {
        return transaction.keptSnapshot().isDue() && !statement.is(0, "lock") && !statement.is(0, "show");
    }

    CompletableFuture<Void> takeSnapshots() {
        return session.snapshots().takeForTransaction(transaction);
    }
}
