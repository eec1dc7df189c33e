package io.pgbraid.executor.run;

import io.pgbraid.executor.memory.Resource;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.time.Duration;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;

/** Lets a fixed number of queries run, and a bounded number wait in order of arrival. */
final class Admission {
    private static final int LONGEST_QUEUE = 1000;

    private final int capacity;
    private final Duration patience;
    private final Set<Ticket> running = new HashSet<>();
    private final Set<Ticket> waiting = new LinkedHashSet<>();

    /** @param patience also ends the deadlock where a waiting query's transaction holds a lock that all others need */
    Admission(int capacity, Duration patience) {
        this.capacity = capacity;
        this.patience = patience;
    }

    /** One statement's place. Closing it frees the place or leaves the queue. */
    final class Ticket implements Resource {
        private final CompletableFuture<Boolean> admitted = new CompletableFuture<>();

        CompletableFuture<Boolean> admitted() {
            return admitted.exceptionally(timeout -> {
                throw busy("waited " + patience.toSeconds() + " seconds for its turn");
            });
        }

        boolean isWaiting() {
            return !admitted.isDone();
        }

        @Override
        public void close() {
            admitted.complete(false);
            leave(this).ifPresent(next -> next.admitted.complete(true));
        }
    }

    synchronized Ticket enter() {
        Ticket ticket = new Ticket();
        if (running.size() < capacity) {
            running.add(ticket);
            ticket.admitted.complete(true);
        } else if (waiting.size() < LONGEST_QUEUE) {
            waiting.add(ticket);
            ticket.admitted.orTimeout(patience.toMillis(), TimeUnit.MILLISECONDS);
        } else {
            throw busy("found " + LONGEST_QUEUE + " others waiting");
        }
        return ticket;
    }

    /** Returns the ticket that takes the freed place. */
    private synchronized Optional<Ticket> leave(Ticket ticket) {
        waiting.remove(ticket);
        Optional<Ticket> next = running.remove(ticket) ? waiting.stream().findFirst() : Optional.empty();
        next.ifPresent(waiting::remove);
        next.ifPresent(running::add);
        return next;
    }

    private static PgException busy(String what) {
        return new PgException(SqlState.CONFIGURATION_LIMIT_EXCEEDED, "too many distributed queries: this one " + what)
                .withHint("SHOW QUERIES lists those that are running.");
    }
}
