package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.NodeQuery;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/** Requests that a session makes for the proxy's own sake, such as a Describe. They see what its transaction sees. */
public final class Probes {
    private final Leases leases;
    private final Participants participants;
    private final InDoubtWaits waits;
    private final JoinRules rules;

    Probes(Leases leases, Participants participants, InDoubtWaits waits, JoinRules rules) {
        this.leases = leases;
        this.participants = participants;
        this.waits = waits;
        this.rules = rules;
    }

    /**
     * Lends a connection for requests that leave no trace, so the node need not join for them and their failure does not
     * fail the transaction. The action must send everything before it returns, ending in a Sync.
     */
    public <T> CompletableFuture<T> borrow(NodeId node, Function<NodeConnection, CompletableFuture<T>> action) {
        if (!participants.includes(node)) {
            return borrowApart(node, rules.effectiveSettings(), action);
        }
        participants.wrap();
        return participants.joinIdle(node).thenCompose(participant -> {
            NodeConnection connection = participant.connection();
            CompletableFuture<?> saved = Requests.run(connection, "SAVEPOINT pgbraid_probe");
            CompletableFuture<T> result = action.apply(connection);
            CompletableFuture<?> restored = Requests.sync(connection, replies -> {
                Requests.send(connection, NodeQuery.of("ROLLBACK TO pgbraid_probe"), replies);
                Requests.send(connection, NodeQuery.of("RELEASE pgbraid_probe"), replies);
            });
            return Futures.forAll(List.of(saved, result, restored), step -> step)
                    .thenCompose(ignored -> result);
        });
    }

    /**
     * Lends a connection outside the transaction, which the node must not have joined. Settings that the node rejects fail
     * the action, and leave the connection usable.
     */
    public <T> CompletableFuture<T> borrowApart(
            NodeId node, Settings settings, Function<NodeConnection, CompletableFuture<T>> action) {
        return Futures.attempt(() -> leases.acquire(rules.catalog().node(node), settings))
                .thenCompose(connection -> runApart(connection, settings, action)
                        .whenComplete((ignored, failure) -> leases.release(connection)));
    }

    /** The same on a connection that the caller has borrowed. */
    public <T> CompletableFuture<T> runApart(
            NodeConnection connection, Settings settings, Function<NodeConnection, CompletableFuture<T>> action) {
        Reply rejected = Reply.onFailure(error -> connection.assumeSettings(null));
        CompletableFuture<T> result = Futures.attempt(() -> {
            rules.adopt(
                    connection, settings, command -> Requests.send(connection, NodeQuery.of(command), () -> rejected));
            waits.borrowing(connection);
            return action.apply(connection);
        });
        return Futures.onFailure(result, () -> new Participant(connection).rollBack());
    }

    /** A node that answers, to be asked while the home node does not. */
    public Optional<NodeId> standIn() {
        return rules.standIn();
    }
}
