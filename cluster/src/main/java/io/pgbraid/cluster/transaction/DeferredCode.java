package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Requests;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/**
 * The nodes on which a transaction may have deferred triggers that the proxy cannot read. They fire after their statement's
 * watch on the schema has ended, so they get one of their own, which fails the transaction if they change it.
 */
public final class DeferredCode {
    private final List<Participant> nodes = new ArrayList<>(0);

    DeferredCode() {}

    public void mayWaitOn(Participant node) {
        if (!nodes.contains(node)) {
            nodes.add(node);
        }
    }

    boolean isAbsent() {
        return nodes.isEmpty();
    }

    /** Runs an action that may fire the triggers. */
    public CompletableFuture<Void> watching(Supplier<CompletableFuture<Void>> action) {
        return onEach("SELECT pgbraid.watch_schema()")
                .thenCompose(ignored -> action.get())
                .thenCompose(ignored -> onEach("SELECT pgbraid.abandon_schema_watch()"));
    }

    CompletableFuture<Void> fire() {
        return isAbsent() ? Futures.done() : watching(() -> onEach("SET CONSTRAINTS ALL IMMEDIATE"));
    }

    private CompletableFuture<Void> onEach(String sql) {
        return Futures.forAll(nodes, node -> Requests.run(node.connection(), sql));
    }

    void endTransaction() {
        nodes.clear();
    }
}
