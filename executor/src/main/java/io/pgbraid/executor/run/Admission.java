package io.pgbraid.executor.run;

import io.pgbraid.executor.memory.Resource;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;

/**
 * Lets a fixed number of queries run, and a bounded number wait in order of arrival.
 *
 * <p>Only a query that computes keeps its place. One that has had no turn for a while waits for a node, perhaps for a lock
 * whose holder is in this queue. It is set aside, and returns ahead of the queue when it has work again. So the queue waits
 * for nothing but processor time, and is part of no deadlock.
 */
final class Admission {
    private static final int LONGEST_QUEUE = 1000;
    private static final long STALL_NANOS = TimeUnit.MILLISECONDS.toNanos(100);
    private static final Executor SOON =
            CompletableFuture.delayedExecutor(STALL_NANOS / 4, TimeUnit.NANOSECONDS, Runnable::run);

    private final int capacity;
    private final Duration patience;
    private final Set<Ticket> running = new HashSet<>();
    private final Set<Ticket> returning = new LinkedHashSet<>();
    private final Set<Ticket> waiting = new LinkedHashSet<>();
    private boolean watching;

    private enum State {
        WAITING,
        RUNNING,
        ASIDE,
        RETURNING,
        CLOSED
    }

    Admission(int capacity, Duration patience) {
        this.capacity = capacity;
        this.patience = patience;
    }

    /** One statement's place. Closing it frees the place or leaves the queue. */
    final class Ticket implements Resource {
        private final CompletableFuture<Boolean> admitted = new CompletableFuture<>();
        /** At most one for each pipeline. */
        private final List<Runnable> parkedTurns = new ArrayList<>(0);

        private State state = State.WAITING;
        private int turns;
        /** When it joined a queue, got its place, or last ended a turn. */
        private long since = System.nanoTime();

        CompletableFuture<Boolean> admitted() {
            return admitted.exceptionally(timeout -> {
                throw busy("waited " + patience.toSeconds() + " seconds for its turn");
            });
        }

        /** Zero unless it waits for a place. */
        long queuedNanos() {
            synchronized (Admission.this) {
                return state == State.WAITING || state == State.RETURNING ? Math.max(1, System.nanoTime() - since) : 0;
            }
        }

        /** Gives a turn of the statement to the workers, once it has its place again. */
        void submit(Runnable turn, Executor workers) {
            Runnable start = () -> workers.execute(() -> take(turn));
            boolean parked;
            synchronized (Admission.this) {
                turns++;
                if (state == State.ASIDE) {
                    state = State.RETURNING;
                    since = System.nanoTime();
                    returning.add(this);
                }
                parked = state == State.RETURNING && parkedTurns.add(start);
            }
            if (parked) {
                fillPlaces();
            } else {
                start.run();
            }
        }

        private void take(Runnable turn) {
            try {
                turn.run();
            } finally {
                synchronized (Admission.this) {
                    turns--;
                    since = state == State.RUNNING ? System.nanoTime() : since;
                }
            }
        }

        /** A query that is cancelled needs turns to end, and must not queue for them. */
        void hurry() {
            List<Runnable> due = new ArrayList<>();
            synchronized (Admission.this) {
                if (returning.remove(this)) {
                    seat(due);
                }
            }
            due.forEach(Runnable::run);
        }

        private void seat(List<Runnable> due) {
            state = State.RUNNING;
            since = System.nanoTime();
            running.add(this);
            due.add(() -> admitted.complete(true));
            due.addAll(parkedTurns);
            parkedTurns.clear();
        }

        @Override
        public void close() {
            List<Runnable> due;
            synchronized (Admission.this) {
                state = State.CLOSED;
                List.of(running, returning, waiting).forEach(tickets -> tickets.remove(this));
                due = List.copyOf(parkedTurns);
                parkedTurns.clear();
            }
            admitted.complete(false);
            due.forEach(Runnable::run);
            fillPlaces();
        }
    }

    Ticket enter() {
        Ticket ticket = new Ticket();
        synchronized (this) {
            if (waiting.size() >= LONGEST_QUEUE) {
                throw busy("found " + LONGEST_QUEUE + " others waiting");
            }
            waiting.add(ticket);
        }
        fillPlaces();
        ticket.admitted.orTimeout(patience.toMillis(), TimeUnit.MILLISECONDS);
        return ticket;
    }

    private void fillPlaces() {
        List<Runnable> due = new ArrayList<>();
        synchronized (this) {
            for (Set<Ticket> queue : List.of(returning, waiting)) {
                while (!queue.isEmpty() && (running.size() < capacity || setOneAside())) {
                    Ticket next = queue.iterator().next();
                    queue.remove(next);
                    next.seat(due);
                }
            }
            if (!watching && !(returning.isEmpty() && waiting.isEmpty())) {
                watching = true;
                SOON.execute(this::lookAgain);
            }
        }
        due.forEach(Runnable::run);
    }

    private void lookAgain() {
        synchronized (this) {
            watching = false;
        }
        fillPlaces();
    }

    private boolean setOneAside() {
        long now = System.nanoTime();
        for (Ticket ticket : running) {
            if (ticket.turns == 0 && now - ticket.since > STALL_NANOS) {
                ticket.state = State.ASIDE;
                return running.remove(ticket);
            }
        }
        return false;
    }

    private static PgException busy(String what) {
        return new PgException(SqlState.CONFIGURATION_LIMIT_EXCEEDED, "too many distributed queries: this one " + what)
                .withHint("SHOW QUERIES lists those that are running.");
    }
}
