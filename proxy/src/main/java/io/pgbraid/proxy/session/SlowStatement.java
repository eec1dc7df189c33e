package io.pgbraid.proxy.session;

import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.transaction.InterruptibleWait;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.driver.StatementDriver;
import io.pgbraid.coordinator.run.TaskRun;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.store.Failover;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.Comparator;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * What holds a session's statement up, and how to end it once its time is over.
 *
 * <p>The statement is cancelled, and a connection that then stays silent is dropped. A commit is different: PostgreSQL lets it
 * outlast any timeout, so it is given up only on a node that answers nobody, and its outcome is then reported as unknown.
 */
final class SlowStatement {
    /** How often {@link #end} is to be called. Calls are counted, so that a pause of the proxy costs no connection. */
    static final long STEP_NANOS = TimeUnit.MILLISECONDS.toNanos(250);
    /** A node that has answered nobody for this long counts as frozen. */
    static final long FROZEN_NANOS = TimeUnit.MILLISECONDS.toNanos(800);
    /** A node has the statement's timeouts too. If it is at most this far behind, they are left to it. */
    static final long NODE_LAG_NANOS = TimeUnit.MILLISECONDS.toNanos(100);

    private static final int STEPS_TO_ANSWER = 2;
    /** For a live node, if the session would lose its savepoints or its temporary tables. */
    private static final int STEPS_TO_SAVE_STATE = 12;

    private static final Set<String> WITH_OWN_COMMITS =
            Set.of("do", "call", "vacuum", "analyze", "analyse", "cluster", "reindex");

    private final Transaction transaction;
    private final Leases leases;
    private final Relay relay;
    private final StatementDriver driver;
    private final Failover servers;
    private final Consumer<PgException> interrupt;

    /** @param subject completes the sentence "The statement was waiting for ..." */
    record Holdup(String subject, long nanos) {}

    /** @param interrupt fails the session's statement, on the nodes too */
    SlowStatement(
            Transaction transaction,
            Leases leases,
            Relay relay,
            StatementDriver driver,
            Failover servers,
            Consumer<PgException> interrupt) {
        this.transaction = transaction;
        this.leases = leases;
        this.relay = relay;
        this.driver = driver;
        this.servers = servers;
        this.interrupt = interrupt;
    }

    /** Whether the proxy alone can end it on time. */
    boolean isInProxy() {
        return relay.isIdle() && (driver.waitingFor() != null || driver.task() != null);
    }

    /** Its longest wait in one of the proxy's queues. */
    Optional<Holdup> queue() {
        TaskRun task = driver.task();
        return Stream.concat(
                        Stream.of(
                                new Holdup("a connection to a node", leases.queuedNanos()),
                                new Holdup(
                                        "its turn among the running queries",
                                        task == null ? 0 : task.allowance().queuedNanos())),
                        Stream.ofNullable(transaction.interruptible().queued()).map(SlowStatement::holdup))
                .filter(holdup -> holdup.nanos() > 0)
                .max(Comparator.comparingLong(Holdup::nanos));
    }

    private static Holdup holdup(InterruptibleWait.Queued queued) {
        return new Holdup(queued.queue().subject(), System.nanoTime() - queued.since());
    }

    /** Of the nodes that it waits for, the one that has answered nobody for longest. */
    Optional<Holdup> silentNode() {
        return leases.awaited().stream()
                .map(server -> new Holdup("node " + server.name() + " to answer", silence(server)))
                .max(Comparator.comparingLong(Holdup::nanos));
    }

    private long silence(Node server) {
        return servers.silence(server).toNanos();
    }

    boolean waitsForFrozenNode() {
        return leases.awaited().stream().anyMatch(this::isFrozen);
    }

    private boolean isFrozen(Node server) {
        return silence(server) >= FROZEN_NANOS;
    }

    /** The error with a detail that names what the statement waits for, if the proxy knows. */
    PgException explained(PgException error) {
        return queue().map(Holdup::subject)
                .or(() ->
                        silentNode().filter(node -> node.nanos() >= STEP_NANOS).map(Holdup::subject))
                .or(() -> Optional.ofNullable(driver.waitingFor()))
                .map(subject -> waitingFor(error, subject))
                .orElse(error);
    }

    static PgException waitingFor(PgException error, String subject) {
        return error.withDetail("The statement was waiting for " + subject + ".");
    }

    boolean isCommitting() {
        TaskRun task = driver.task();
        return transaction.isCommitting() || relay.isCommitting() || (task != null && task.isCommitting());
    }

    /** Whether it may be one of several transactions in turn, which only its node can tell apart. */
    boolean mayCommitWithin(long began) {
        if (transaction.status() != Transaction.Status.IDLE) {
            return false;
        }
        TaskRun task = driver.task();
        if (task == null) {
            return !relay.isIdle() && relay.runningSince() - began < NODE_LAG_NANOS;
        }
        SqlText text = task.invocation().statement();
        return transaction.participants().isEmpty()
                && leases.queuedNanos() == 0
                && (WITH_OWN_COMMITS.stream().anyMatch(word -> text.is(0, word))
                        || IntStream.range(0, text.size()).anyMatch(token -> text.is(token, "concurrently")));
    }

    /**
     * @param step how many calls there have been for this statement
     * @param began when the statement did, by {@link System#nanoTime}
     */
    void end(PgException cause, int step, long began) {
        // A cancel request that overtakes its statement is lost, so it is repeated, ever more seldom.
        if (Integer.bitCount(step) <= 1 && !relay.hasFailed() && mayCancel(began)) {
            interrupt.accept(cause);
        }
        if (!isCommitting()) {
            dropSilent(cause);
            return;
        }
        if (isFrozen(transaction.catalog().node(transaction.catalog().home()))) {
            transaction.interruptible().interrupt(cause);
        }
        leases.dropSilent(
                connection -> isFrozen(connection.node()) ? 1 : Integer.MAX_VALUE,
                server -> new PgException(SqlState.CONNECTION_FAILURE, "node " + server.name() + " does not answer"));
    }

    /** A write that commits by itself may be in its commit, unless it reached the node too late for that node's timer. */
    private boolean mayCancel(long began) {
        return !transaction.isCommitting() && (!relay.isCommitting() || relay.runningSince() - began >= NODE_LAG_NANOS);
    }

    void dropSilent(PgException cause) {
        leases.dropSilent(
                this::stepsToAnswer, server -> cause.withDetail("Node " + server.name() + " does not answer."));
    }

    private int stepsToAnswer(NodeConnection connection) {
        if (isFrozen(connection.node())) {
            return 1;
        }
        return leases.isPinned(connection) || transaction.savepoints().anyAreOpen()
                ? STEPS_TO_SAVE_STATE
                : STEPS_TO_ANSWER;
    }
}
