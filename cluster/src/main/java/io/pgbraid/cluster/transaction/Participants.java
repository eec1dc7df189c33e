package io.pgbraid.cluster.transaction;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.value.NodeQuery;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * The nodes that have joined a transaction. Settings, BEGIN and the replay log ride in the same write as a node's first
 * statement. A lone node outside a transaction block gets no BEGIN, so that the client's request is all that it sees.
 */
final class Participants {
    private static final Comparator<Participant> BY_NODE = Comparator.comparing(Participant::node);

    private final Leases leases;
    private final ReplayLog log;
    private final CommitWaits waits;
    private final Context context;
    private final List<Participant> joined = new ArrayList<>(2);
    private final Map<NodeId, List<CompletableFuture<Participant>>> joining = new HashMap<>();
    private @Nullable Participant first;
    private boolean wrapped;

    /** What joining needs to know of the transaction. */
    interface Context {
        Catalog catalog();

        /** The node itself, or a replica of it. */
        Node serverFor(NodeId node);

        /** Whether the node itself should be asked, now that this server has given no connection. */
        boolean givesUpOn(Node server, PgException failure);

        /** The settings that the transaction began with. */
        Settings baseSettings();

        Settings effectiveSettings();

        /** Throws if the transaction may not have a second node. */
        void checkMayGrow();
    }

    Participants(Leases leases, ReplayLog log, CommitWaits waits, Context context) {
        this.waits = waits;
        this.leases = leases;
        this.log = log;
        this.context = context;
    }

    /** In node order. */
    List<Participant> all() {
        return joined;
    }

    @Nullable
    Participant first() {
        return first;
    }

    boolean isEmpty() {
        return joined.isEmpty() && joining.isEmpty();
    }

    boolean includes(NodeId node) {
        return find(node) != null || joining.containsKey(node);
    }

    private @Nullable Participant find(NodeId node) {
        for (Participant participant : joined) {
            if (participant.node().equals(node) && !participant.isSuperseded()) {
                return participant;
            }
        }
        return null;
    }

    boolean isWrapped() {
        return wrapped || !log.isEmpty();
    }

    /** From now on only COMMIT or ROLLBACK ends the transaction on a node. */
    void wrap() {
        wrapped = true;
        joined.forEach(Participant::begin);
    }

    CompletableFuture<Void> runOnAll(String sql) {
        wrap();
        return Futures.forAll(joined, participant -> Requests.run(participant.connection(), sql));
    }

    /** Null if the caller must wait for {@link #join}. */
    @Nullable
    Participant tryJoin(NodeId node) {
        Participant known = find(node);
        if (known != null) {
            waits.using(known);
            return known;
        }
        if (!joining.isEmpty() && joining.containsKey(node)) {
            return null;
        }
        if (!isEmpty()) {
            context.checkMayGrow();
            wrap();
        }
        NodeConnection connection = leases.poll(context.serverFor(node), context.baseSettings());
        return connection == null ? null : enlist(connection);
    }

    /** The futures for one node complete in the order of the calls, which keeps their requests in order too. */
    CompletableFuture<Participant> join(NodeId node) {
        Participant ready = joining.containsKey(node) ? null : tryJoin(node);
        if (ready != null) {
            return completedFuture(ready);
        }
        CompletableFuture<Participant> result = new CompletableFuture<>();
        List<CompletableFuture<Participant>> waiting = joining.computeIfAbsent(node, absent -> new ArrayList<>());
        waiting.add(result);
        if (waiting.size() == 1) {
            Node server = context.serverFor(node);
            leases.acquire(server, context.baseSettings())
                    .exceptionallyCompose(failure -> context.givesUpOn(server, PgException.from(failure))
                            ? leases.acquire(context.catalog().node(node), context.baseSettings())
                            : failedFuture(failure))
                    .thenApply(this::enlist)
                    .whenComplete((participant, failure) -> {
                        joining.remove(node);
                        waiting.forEach(waiter -> Futures.forward(
                                failure == null ? completedFuture(participant) : failedFuture(failure), waiter));
                    });
        }
        return result;
    }

    private Participant enlist(NodeConnection connection) {
        adopt(connection, context.baseSettings(), command -> Requests.preamble(connection, command));
        Participant participant = new Participant(connection);
        waits.joining(participant);
        if (wrapped || !log.isEmpty()) {
            participant.begin();
            log.replay(connection);
            if (context.effectiveSettings() != context.baseSettings()) {
                useCharset(connection, context.effectiveSettings());
            }
        }
        waits.using(participant);
        joined.add(participant);
        joined.sort(BY_NODE);
        first = first == null ? participant : first;
        return participant;
    }

    /**
     * Lends a connection for requests that leave no trace, so the node need not join for them and their failure does not
     * fail the transaction. The action must send everything before it returns, ending in a Sync.
     */
    <T> CompletableFuture<T> borrow(NodeId node, Function<NodeConnection, CompletableFuture<T>> action) {
        if (!includes(node)) {
            return borrowApart(node, context.effectiveSettings(), action);
        }
        wrap();
        return join(node).thenCompose(participant -> {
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

    /** Settings that the node rejects fail the action, and leave the connection usable. */
    <T> CompletableFuture<T> borrowApart(
            NodeId node, Settings settings, Function<NodeConnection, CompletableFuture<T>> action) {
        return leases.acquire(context.catalog().node(node), settings).thenCompose(connection -> {
            Reply rejected = Reply.onFailure(error -> connection.assumeSettings(null));
            CompletableFuture<T> result = Futures.attempt(() -> {
                adopt(
                        connection,
                        settings,
                        command -> Requests.send(connection, NodeQuery.of(command), () -> rejected));
                waits.borrowing(connection);
                return action.apply(connection);
            });
            return Futures.onFailure(result, () -> Commit.rollBack(new Participant(connection)))
                    .whenComplete((ignored, failure) -> leases.release(connection));
        });
    }

    /** The settings commit apart from what follows, so they hold however that ends. */
    private void adopt(NodeConnection connection, Settings settings, Consumer<String> sender) {
        Settings current = connection.settings();
        if (!settings.equals(current)) {
            useCharset(connection, settings);
            connection.assumeSettings(settings);
            sender.accept("BEGIN");
            settings.commandsFrom(current).forEach(sender);
            sender.accept("COMMIT");
        }
    }

    void useCharset(NodeConnection connection, Settings settings) {
        connection.useCharset(settings.charset(context.catalog().builtIns().encoding()));
    }

    void releaseAll(PgException causeForWaiters) {
        leases.withdrawRequests(causeForWaiters);
        for (Participant participant : joined) {
            leases.release(participant.connection());
        }
        joined.clear();
        first = null;
        wrapped = false;
    }
}
