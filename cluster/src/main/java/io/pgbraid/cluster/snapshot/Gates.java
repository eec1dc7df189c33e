package io.pgbraid.cluster.snapshot;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.OwnConnections;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ThreadLocalRandom;

/**
 * Holds back statements that have started on a node, and so have their snapshot. They wait in {@code pgbraid.await_gate}
 * for an advisory lock. All gates of a node share one connection, which never waits. Each event loop has its own.
 */
public final class Gates {
    private final OwnConnections own;
    private final Map<Node, Keeper> keepers = new HashMap<>();

    Gates(OwnConnections own) {
        this.own = own;
    }

    /** The caller must {@link Gate#remove} it. */
    Gate shut(Node node) {
        Keeper keeper = keepers.get(node);
        if (keeper == null || keeper.isLost()) {
            keeper = new Keeper(node);
            keepers.put(node, keeper);
        }
        return new Gate(keeper);
    }

    /** The gates of one statement on one node, of which one is shut at a time. */
    public static final class Gate {
        private final Keeper keeper;
        private final CompletableFuture<Void> shut;
        private long key = ThreadLocalRandom.current().nextLong(1L << 61, 1L << 62);
        private boolean removed;

        private Gate(Keeper keeper) {
            this.keeper = keeper;
            keeper.users++;
            shut = keeper.run("SELECT pg_catalog.pg_advisory_lock(" + key + ")");
        }

        /** Completes when a statement may start behind it. */
        public CompletableFuture<Void> isShut() {
            return shut;
        }

        public long key() {
            return key;
        }

        /** Lets the waiting statement go on to its next gate. */
        public CompletableFuture<Void> letPass() {
            if (removed) {
                return Futures.done();
            }
            key++;
            return keeper.run("SELECT pg_catalog.pg_advisory_lock(" + key + "), pg_catalog.pg_advisory_unlock("
                    + (key - 1) + ")");
        }

        /** A statement that waits here, or arrives later, fails. */
        public void remove() {
            if (!removed) {
                removed = true;
                Futures.settled(shut)
                        .thenCompose(ignored -> keeper.run("SELECT pg_catalog.pg_advisory_unlock(" + key + ")"))
                        .whenComplete((ignored, failure) -> keeper.leave());
            }
        }
    }

    private final class Keeper {
        private final Node node;
        private final CompletableFuture<NodeConnection> connection;
        private int users;

        Keeper(Node node) {
            this.node = node;
            this.connection = Futures.attempt(() -> own.acquire(node));
        }

        boolean isLost() {
            return connection.isCompletedExceptionally()
                    || (connection.isDone() && !connection.join().isOpen());
        }

        /** After a failure nobody knows which locks the connection holds, and closing it frees all. */
        CompletableFuture<Void> run(String sql) {
            return connection.thenCompose(open ->
                    Futures.discarding(Requests.simple(open, sql).whenComplete((ignored, failure) -> {
                        if (failure != null) {
                            open.abandon(PgException.from(failure));
                        }
                    })));
        }

        void leave() {
            if (--users == 0) {
                keepers.remove(node, this);
                connection.thenAccept(own::release);
            }
        }
    }
}
