package io.pgbraid.cluster.snapshot;

import static java.util.Objects.requireNonNull;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.OwnConnections;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.cluster.transaction.ExportedSnapshot;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.NodeQuery;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * A transaction of the proxy's own on every node, which exports snapshots and keeps them until nobody may import them. At
 * READ COMMITTED it can export any number. A SERIALIZABLE transaction imports only from one of its own level, which has one.
 */
final class Keeper {
    private static final StatementKey BEGIN = StatementKey.own("BEGIN ISOLATION LEVEL READ COMMITTED");
    private static final StatementKey BEGIN_SERIALIZABLE =
            StatementKey.own("BEGIN ISOLATION LEVEL SERIALIZABLE READ WRITE");
    private static final StatementKey ANNOUNCE =
            StatementKey.own("LOCK TABLE pgbraid.keepers IN ROW SHARE MODE NOWAIT");
    private static final StatementKey EXPORT = StatementKey.own("SELECT pg_catalog.pg_export_snapshot()");
    private static final StatementKey ROLLBACK = StatementKey.own("ROLLBACK");
    /** How a node says that a snapshot or its exporter is gone. */
    private static final Set<String> GONE = Set.of(
            SqlState.INVALID_PARAMETER_VALUE, SqlState.UNDEFINED_OBJECT, SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE);

    private static final long LIFE_MILLIS = 1000;
    private static final long EXPORTS_FOR_NANOS = TimeUnit.MILLISECONDS.toNanos(250);

    private final Loop loop;
    private final OwnConnections own;
    private final boolean serializable;
    private final Runnable onEnd;
    private final Map<NodeId, NodeConnection> connections = new HashMap<>();
    private final Set<Claim> claims = new HashSet<>();
    private @Nullable Future<?> timer;
    private State state = State.NEW;
    private long begunAt;
    private boolean inRound = true;
    private int unansweredImports;

    private enum State {
        NEW,
        EXPORTING,
        /** It exports no more. */
        KEEPING,
        /** It has no claims, but an import may be on its way. */
        LINGERING,
        ENDED
    }

    /** It is made for a round, which must {@link #endRound}. */
    Keeper(Loop loop, OwnConnections own, boolean serializable, Runnable onEnd) {
        this.loop = loop;
        this.own = own;
        this.serializable = serializable;
        this.onEnd = onEnd;
    }

    CompletableFuture<Void> connect(List<Node> nodes) {
        return Futures.forAll(
                nodes,
                node -> Futures.attempt(() -> own.acquire(node))
                        .thenAccept(connection -> connections.put(node.id(), connection)));
    }

    /** Returns false if it can serve no further round. */
    boolean beginRound() {
        inRound = state == State.EXPORTING
                && System.nanoTime() - begunAt < EXPORTS_FOR_NANOS
                && connections.values().stream().allMatch(NodeConnection::isOpen);
        return inRound;
    }

    Hold hold(List<Node> nodes, List<String> excused) {
        return Hold.firm(
                nodes.stream().map(node -> connectionTo(node.id())).toList(), part -> !excused.contains(part.name()));
    }

    private NodeConnection connectionTo(NodeId node) {
        return requireNonNull(connections.get(node));
    }

    /** Puts the names of the snapshots into the map. A node that fails is left out. */
    CompletableFuture<Void> export(Map<NodeId, String> names) {
        boolean begins = state == State.NEW;
        if (begins) {
            state = serializable ? State.KEEPING : State.EXPORTING;
            begunAt = System.nanoTime();
        }
        return Futures.forAll(
                        connections.values(),
                        connection -> Requests.sync(connection, replies -> {
                                    if (begins) {
                                        begin(connection);
                                    }
                                    Requests.send(connection, EXPORT, List.of(), replies);
                                })
                                .thenAccept(result -> names.put(
                                        connection.node().id(), result.rows().get(0)[0])))
                .exceptionally(failure -> {
                    state = State.KEEPING;
                    return null;
                });
    }

    private void begin(NodeConnection connection) {
        Requests.ahead(connection, "", serializable ? BEGIN_SERIALIZABLE : BEGIN, List.of());
        if (serializable) {
            Requests.ahead(connection, "", ANNOUNCE, List.of());
        }
    }

    ExportedSnapshot claim(Map<NodeId, String> names) {
        Claim claim = new Claim(names);
        claims.add(claim);
        return claim;
    }

    void endRound() {
        inRound = false;
        if (timer == null && !claims.isEmpty()) {
            timer = afterLife(this::expire);
        }
        endIfUnused();
    }

    private Future<?> afterLife(Runnable action) {
        return loop.events().schedule(action, LIFE_MILLIS, TimeUnit.MILLISECONDS);
    }

    /** A round that is still under way starts the timer again. */
    private void expire() {
        timer = null;
        List.copyOf(claims).forEach(Claim::expire);
    }

    private void endIfUnused() {
        if (inRound || !claims.isEmpty() || state == State.ENDED) {
            return;
        }
        if (unansweredImports == 0) {
            end();
        } else if (state != State.LINGERING) {
            // A node answers an import only with the statement behind it, which may run for hours.
            state = State.LINGERING;
            stopTimer();
            timer = afterLife(this::end);
        }
    }

    private void stopTimer() {
        if (timer != null) {
            timer.cancel(false);
        }
    }

    private void end() {
        boolean begun = state != State.NEW;
        state = State.ENDED;
        stopTimer();
        for (NodeConnection connection : connections.values()) {
            CompletableFuture<?> ended = begun
                    ? Requests.sync(connection, replies -> Requests.send(connection, ROLLBACK, List.of(), replies))
                    : Futures.done();
            ended.whenComplete((ignored, failure) -> own.release(connection));
        }
        onEnd.run();
    }

    private final class Claim implements ExportedSnapshot {
        private final Map<NodeId, String> names;
        private @Nullable Runnable onExpiry;

        Claim(Map<NodeId, String> names) {
            this.names = names;
        }

        @Override
        public Set<NodeId> nodes() {
            return names.keySet();
        }

        @Override
        public boolean isKeptOn(NodeId node) {
            return connectionTo(node).isOpen();
        }

        @Override
        public void importOn(NodeConnection connection) {
            String name = requireNonNull(names.get(connection.node().id()));
            Reply reply = new Import(connection);
            Requests.send(connection, NodeQuery.of("SET TRANSACTION SNAPSHOT " + Quoting.literal(name)), () -> {
                unansweredImports++;
                return reply;
            });
        }

        @Override
        public void onExpiry(Runnable action) {
            onExpiry = action;
        }

        void expire() {
            Runnable action = onExpiry;
            onExpiry = null;
            if (action != null) {
                action.run();
            }
        }

        @Override
        public void release() {
            onExpiry = null;
            claims.remove(this);
            endIfUnused();
        }
    }

    /** A connection that has failed to import must not go on, at a snapshot of its own. */
    private final class Import implements Reply {
        private final NodeConnection connection;

        Import(NodeConnection connection) {
            this.connection = connection;
        }

        @Override
        public PgException explain(PgException error) {
            return GONE.contains(error.sqlState()) ? ExportedSnapshot.lost(connection.node()) : error;
        }

        @Override
        public void failed(PgException error) {
            connection.abandon(error);
        }

        @Override
        public void finished() {
            unansweredImports--;
            endIfUnused();
        }
    }
}
