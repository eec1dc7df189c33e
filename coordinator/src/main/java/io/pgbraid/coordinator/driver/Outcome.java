package io.pgbraid.coordinator.driver;

import io.pgbraid.cluster.Futures;
import io.pgbraid.metadata.PgException;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** How one pass of a statement through the {@link StatementDriver} has ended. */
public sealed interface Outcome {
    /** The statement's bytes are on their way to a node, whose replies go straight to the client. */
    Outcome RELAYED = new Started(Futures.done());

    /** @param ready completes when the session may take its next message */
    record Started(CompletableFuture<Void> ready) implements Outcome {}

    /**
     * The statement has gone a way that may hand it back, as a batch of reads that sessions share does.
     *
     * @param taken completes with false if it needs another pass
     */
    record Tentative(CompletableFuture<Boolean> taken) implements Outcome {}

    /**
     * The statement cannot run yet. The catalog and the settings may change during any wait, so a new pass follows it.
     *
     * @param remedy starts the wait
     */
    record Blocked(Wait reason, Supplier<CompletableFuture<?>> remedy) implements Outcome {}

    record Refused(PgException error) implements Outcome {}
}
