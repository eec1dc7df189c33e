package io.pgbraid.coordinator.run;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.transaction.Coordination;
import io.pgbraid.cluster.transaction.Transaction;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** What a statement needs of the session that runs it. */
public record SessionParts(
        int id,
        Services services,
        Coordination coordination,
        Transaction transaction,
        Leases leases,
        SessionEnvironment environment,
        SessionSequences sequences) {
    /** The same future, started on the session's event loop if the caller is elsewhere. */
    <T> CompletableFuture<T> onLoop(Supplier<CompletableFuture<T>> action) {
        if (coordination.loop().inEventLoop()) {
            return Futures.attempt(action);
        }
        CompletableFuture<T> result = new CompletableFuture<>();
        coordination.loop().execute(() -> Futures.forward(Futures.attempt(action), result));
        return result;
    }
}
