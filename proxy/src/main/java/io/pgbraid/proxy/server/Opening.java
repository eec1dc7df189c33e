package io.pgbraid.proxy.server;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Opens a proxy's databases: at once if the home node answers, and otherwise in the background when it does. */
final class Opening implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(Opening.class);
    private static final Duration RETRY = Duration.ofMillis(250);

    /** The client is not yet authenticated, so it learns no address. */
    private static final PgException WAITING = new PgException(
                    SqlState.CANNOT_CONNECT_NOW, "pgbraid is starting up, and cannot reach its home node, node1")
            .withHint("It begins to serve by itself when that node answers.");

    private final Supplier<LoginCheck> attempt;
    private final CompletableFuture<LoginCheck> opened = new CompletableFuture<>();
    private final Thread thread = new Thread(this::keepTrying, "pgbraid-opening");

    /** @param attempt opens what is not open yet, and gives what lets clients in */
    Opening(Supplier<LoginCheck> attempt) {
        this.attempt = attempt;
    }

    /** Blocks for one attempt. Throws unless it succeeds, or only an outage keeps it from that. */
    void begin() {
        try {
            opened.complete(attempt.get());
        } catch (PgException failure) {
            if (!failure.isOutage()) {
                throw failure;
            }
            LOG.warn("{}: {}", failure.getMessage(), failure.fields().getOrDefault('D', "trying again"));
            thread.setDaemon(true);
            thread.start();
        }
    }

    private void keepTrying() {
        while (!opened.isDone()) {
            LockSupport.parkNanos(RETRY.toNanos());
            try {
                if (!opened.isDone() && opened.complete(attempt.get())) {
                    LOG.info("the home node has answered, and pgbraid serves");
                }
            } catch (RuntimeException failure) {
                if (!(failure instanceof PgException error && error.isOutage())) {
                    opened.completeExceptionally(failure);
                }
            }
        }
    }

    boolean isOpen() {
        return opened.isDone() && !opened.isCompletedExceptionally();
    }

    /** Throws what a client is told until the databases are open. */
    LoginCheck logins() {
        if (!isOpen()) {
            throw WAITING;
        }
        return opened.join();
    }

    /** Fails if the nodes turn out not to fit the configuration. */
    CompletableFuture<?> outcome() {
        return opened.copy();
    }

    /** Does not wait for an attempt that is under way. */
    @Override
    public void close() {
        opened.cancel(false);
    }
}
