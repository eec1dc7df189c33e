package io.pgbraid.coordinator.run;

import io.pgbraid.metadata.PgException;
import java.util.concurrent.CompletableFuture;

/** Sends requests of its own in the flight that runs the statement of a {@link PortalCursor}, behind its Execute. */
interface Escort {

    /** Ends the flight with a Sync. The statement's last chunk waits for the result, and shares its failure. */
    CompletableFuture<?> after();

    /** As {@link Reply#takeNotice}. */
    default boolean takeNotice(PgException notice) {
        return false;
    }

    /** What it means to the client that the proxy cannot take the statement's rows, while the flight goes on. */
    default PgException explainUnread(PgException error) {
        return error;
    }

    /** What an error in the flight means to the client. */
    default PgException explain(PgException error) {
        return error;
    }
}
