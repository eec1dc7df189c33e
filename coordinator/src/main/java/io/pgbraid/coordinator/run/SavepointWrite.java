package io.pgbraid.coordinator.run;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.cluster.snapshot.Gates;
import io.pgbraid.cluster.snapshot.StatementSnapshots;
import io.pgbraid.cluster.snapshot.WriteAnchor;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.coordinator.task.TentativeWrite;
import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.executor.run.Allowance;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.metadata.value.Parameter;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Sends a savepoint and the write in one flight, and with them asks whether rows have departed, and whether the node has
 * written at all. Its state belongs to the event loop.
 */
final class SavepointWrite implements TentativeWrite, Escort {
    /** What pgbraid.await_gate raises. */
    private static final String AT_GATE = "PB003";

    private static final StatementKey SAVE = StatementKey.own("SAVEPOINT pgbraid_write");
    private static final StatementKey UNDO = StatementKey.own("ROLLBACK TO pgbraid_write");
    private static final StatementKey RELEASE = StatementKey.own("RELEASE pgbraid_write");
    private static final StatementKey DEPARTED = StatementKey.own("SELECT pgbraid.departed_since($1)");
    private static final StatementKey SET_GATE = StatementKey.own("""
            SELECT pg_catalog.set_config('pgbraid.gate', $1, true), pg_catalog.set_config('pgbraid.next_place', '', true)""");

    /** Every write has this and the next, so they are plain SQL. Calls of PL/pgSQL would cost a node more than a short write. */
    private static final StatementKey SET_PATIENCE = StatementKey.own("""
            SELECT pg_catalog.set_config('pgbraid.lock_timeout', pg_catalog.current_setting('lock_timeout'), true),
                pg_catalog.set_config('lock_timeout', $1, true)""");

    /** The session gets its lock_timeout back, unless the write has set another. */
    private static final StatementKey END = StatementKey.own("""
            SELECT pg_catalog.pg_current_xact_id_if_assigned(),
                CASE WHEN pg_catalog.current_setting('lock_timeout') OPERATOR(pg_catalog.=) $1
                THEN pg_catalog.set_config('lock_timeout', pg_catalog.current_setting('pgbraid.lock_timeout'), true) END""");

    private final Loop loop;
    private final TaskParticipants nodes;
    private final StatementSnapshots snapshots;
    private final Participant participant;
    private final Terms terms;
    private final boolean staysOpen;
    private final PortalCursor cursor;
    private final Reply errors;
    private final CompletableFuture<RowChunk> firstChunk = new CompletableFuture<>();
    private final CompletableFuture<Optional<String>> departedSince = new CompletableFuture<>();
    private CompletableFuture<Progress> progress = new CompletableFuture<>();
    private Gates.@Nullable Gate gate;
    private @Nullable WriteAnchor anchor;
    private State state = State.UNSAVED;
    private @Nullable PossibleWrite write;
    private boolean planned;
    private boolean lapsed;
    private int notices;

    private enum State {
        /** An error cannot be taken back. */
        UNSAVED,
        SAVED,
        BLOCKED,
        UNDONE
    }

    /** @param staysOpen whether something later releases the savepoint */
    SavepointWrite(
            Loop loop,
            TaskParticipants nodes,
            StatementSnapshots snapshots,
            Participant participant,
            Terms terms,
            boolean staysOpen,
            Allowance allowance) {
        this.loop = loop;
        this.nodes = nodes;
        this.snapshots = snapshots;
        this.participant = participant;
        this.terms = terms;
        this.staysOpen = staysOpen;
        this.cursor = new PortalCursor(loop, terms.query(), Delivery.STREAM, allowance, this::failed);
        this.errors = Reply.onFailure(cursor::failOnNode);
        cursor.escortBy(this);
    }

    PortalCursor cursor() {
        return cursor;
    }

    /** The statement may be sent when this has completed. */
    CompletableFuture<Void> shutGate() {
        if (!terms.gated()) {
            return Futures.done();
        }
        gate = snapshots.shutGate(participant);
        return gate.isShut();
    }

    /** Has the node take the table locks and plan, in a flight of its own. A failure shows in the progress. */
    CompletableFuture<Void> plan() {
        save();
        cursor.bind(errors);
        planned = true;
        return Futures.settled(Requests.sync(participant.connection(), replies -> {}));
    }

    /**
     * Runs the statement, and completes when it has its snapshot.
     *
     * @param keepsPlan whether the portal that {@link #plan} has bound will do
     * @param rowsMayDepart false if no move to another node can commit before the statement has ended
     */
    CompletableFuture<Void> start(boolean keepsPlan, boolean rowsMayDepart) {
        if (!planned) {
            cursor.allowPreparing();
            save();
        }
        if (!cursor.started().isDone()) {
            if (rowsMayDepart && terms.watchesDepartures()) {
                anchor = snapshots.anchorForWrite(participant, errors).orElse(null);
            }
            if (!keepsPlan) {
                cursor.closePortal();
                cursor.bind(errors);
            }
        }
        Futures.forward(cursor.next(), firstChunk);
        firstChunk.whenComplete((chunk, failure) -> reportEnd());
        return cursor.started();
    }

    /** Parsing comes first, so that it waits for a table's lock as the session would. */
    private void save() {
        NodeConnection connection = participant.connection();
        nodes.use(participant, false);
        write = nodes.announceWrite(participant);
        cursor.parse(errors);
        Requests.send(connection, SAVE, List.of(), () -> errors);
        connection.mark(Reply.onFinish(() -> state = cursor.started().isDone() ? state : State.SAVED));
        if (terms.patienceMillis().isPresent()) {
            send(SET_PATIENCE, patience(), () -> errors);
        }
        if (gate != null) {
            send(SET_GATE, Long.toString(gate.key()), () -> errors);
        }
    }

    /** As the node would show it. */
    private @Nullable String patience() {
        return terms.patienceMillis().isPresent() ? terms.patienceMillis().getAsInt() + "ms" : null;
    }

    private void send(StatementKey statement, @Nullable String argument, Supplier<Reply> replies) {
        Requests.send(participant.connection(), statement, List.of(Parameter.text(argument, UTF_8)), replies);
    }

    void lapse() {
        lapsed = true;
    }

    @Override
    public CompletableFuture<?> after() {
        CompletableFuture<NodeResult> ended = Requests.sync(participant.connection(), replies -> {
            if (gate != null) {
                send(SET_GATE, "", () -> errors);
            }
            send(END, patience(), replies);
            if (anchor != null) {
                send(DEPARTED, anchor.portal(), replies);
            }
        });
        Futures.forward(ended.thenApply(result -> heed(result.rows())), departedSince);
        return departedSince;
    }

    /** Takes the rows of END and DEPARTED, and returns the answer of the latter. */
    private Optional<String> heed(List<String[]> answers) {
        if (answers.get(0)[0] == null) {
            requireNonNull(write).withdraw();
        }
        return anchor == null ? Optional.empty() : Optional.ofNullable(answers.get(1)[0]);
    }

    @Override
    public boolean takeNotice(PgException notice) {
        if (gate != null && notice.sqlState().equals(AT_GATE)) {
            progress.complete(new Progress.AtGate(Long.parseLong(notice.fields().getOrDefault('M', "0"))));
            return true;
        }
        return ++notices <= terms.knownNotices();
    }

    private PgException failed(PgException error) {
        if (state == State.SAVED
                && terms.patienceMillis().isPresent()
                && error.sqlState().equals(SqlState.LOCK_NOT_AVAILABLE)) {
            state = State.BLOCKED;
        }
        return state == State.BLOCKED || state == State.UNDONE
                ? error
                : nodes.failedOnNode(nodes.placed(error, terms.query().sql()));
    }

    /** A write returns no row before it has run to its end. */
    private void reportEnd() {
        if (state == State.BLOCKED) {
            progress.complete(new Progress.Blocked());
        } else {
            Futures.forward(firstChunk.thenApply(chunk -> new Progress.Done()), progress);
        }
    }

    @Override
    public CompletableFuture<Progress> progress() {
        return nodes.whileRunning(() ->
                progress.thenApply(stop -> lapsed && stop instanceof Progress.Done ? new Progress.Lapsed() : stop));
    }

    @Override
    public CompletableFuture<Progress> letPass() {
        return nodes.whileRunning(() -> {
            CompletableFuture<Progress> next = new CompletableFuture<>();
            progress = next;
            if (firstChunk.isDone()) {
                reportEnd();
            }
            return requireNonNull(gate).letPass().thenCompose(ignored -> next);
        });
    }

    @Override
    public CompletableFuture<Integer> undo() {
        return nodes.whileRunning(() -> {
            state = State.UNDONE;
            requireNonNull(write).withdraw();
            cursor.close();
            removeGate();
            NodeConnection connection = participant.connection();
            return nodes.reported(Requests.sync(connection, replies -> {
                        Requests.send(connection, UNDO, List.of(), replies);
                        Requests.send(connection, RELEASE, List.of(), replies);
                    }))
                    .thenApply(ignored -> Math.max(notices, terms.knownNotices()));
        });
    }

    @Override
    public NodeCursor keep() {
        if (!staysOpen) {
            nodes.whileRunning(() -> departedSince.thenRun(() -> {
                nodes.checkRunning();
                participant.connection().runLater(RELEASE);
            }));
        }
        AtomicReference<@Nullable CompletableFuture<RowChunk>> unread = new AtomicReference<>(firstChunk);
        return new NodeCursor() {
            @Override
            public CompletableFuture<RowChunk> next() {
                CompletableFuture<RowChunk> first = unread.getAndSet(null);
                return first != null ? first : cursor.next();
            }

            @Override
            public void close() {
                cursor.close();
            }
        };
    }

    @Override
    public CompletableFuture<Optional<String>> departedSince() {
        return nodes.whileRunning(() -> nodes.reported(departedSince));
    }

    @Override
    public CompletableFuture<String> declare(NodeQuery query) {
        return nodes.whileRunning(() -> nodes.reported(requireNonNull(anchor)
                .declare(nodes.forNode(participant.node(), query), QueryTemplates.of(query.sql()))));
    }

    @Override
    public void close() {
        loop.call(() -> {
            removeGate();
            // After an error the rollback closes the anchor, and the connection may be another session's by now.
            if (anchor != null && !nodes.hasEnded()) {
                anchor.close();
            }
            return Futures.done();
        });
    }

    private void removeGate() {
        if (gate != null) {
            gate.remove();
        }
    }
}
