package io.pgbraid.proxy.session;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.netty.buffer.ByteBuf;
import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.commit.CommitErrors;
import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.driver.ClientStatement;
import io.pgbraid.coordinator.driver.Pipeline;
import io.pgbraid.coordinator.driver.Retry;
import io.pgbraid.coordinator.driver.RoutedStatement;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.RetryCause;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.proxy.metrics.RouteKind;
import io.pgbraid.proxy.metrics.StatementRun;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.overlay.Overlaying;
import io.pgbraid.wire.BackendDecoder;
import io.pgbraid.wire.BackendEncoder;
import io.pgbraid.wire.Outbox;
import java.nio.charset.Charset;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Keeps a client's replies in the order of its requests. Any number of requests may be outstanding on one node. Before
 * the session turns to another node, or does anything that takes time, it must {@link #drain} them.
 */
final class Relay implements Pipeline {
    private static final int MAX_OUTSTANDING = 4096;
    private static final int PIPELINES_ARE_BLOCKS = 180_000;

    private final ClientChannel client;
    private final Transaction transaction;
    private final SessionEnvironment environment;
    private final Retry retry;
    private final Metrics metrics;

    private @Nullable NodeConnection target;
    private int outstanding;
    private @Nullable CompletableFuture<Void> drained;
    private @Nullable PgException failure;
    private @Nullable PgException interruption;
    private @Nullable String heldTag;
    private boolean mayHaveCommitted;
    private boolean followsStatement;
    private long statementStart;
    private long lastResultAt = System.nanoTime();
    private int statementsOut;

    Relay(ClientChannel client, Transaction transaction, SessionEnvironment environment, Retry retry, Metrics metrics) {
        this.client = client;
        this.transaction = transaction;
        this.environment = environment;
        this.retry = retry;
        this.metrics = metrics;
    }

    Outbox outbox() {
        return client.outbox();
    }

    Charset charset() {
        return environment.latest().scope().charset();
    }

    /** Whether the client was sent an error since its last Sync, so that its messages are being skipped. */
    boolean hasFailed() {
        return failure != null;
    }

    /** Whether what is outstanding commits a write. */
    boolean isCommitting() {
        return mayHaveCommitted && outstanding > 0;
    }

    /** By {@link System#nanoTime}: when the node was given the oldest outstanding request, or ended the one before. */
    long runningSince() {
        return statementStart;
    }

    /** By {@link System#nanoTime}: when a relayed statement last ended. */
    long lastResultAt() {
        return lastResultAt;
    }

    /** A node holds its answers back until a Sync, so it may be at work on any of these. */
    int statementsOut() {
        return outstanding == 0 ? 0 : statementsOut;
    }

    /** Whether the statement stands among others outside a block. From version 18 on, a pipeline counts as that too. */
    boolean isInImplicitBlock(Binding binding) {
        return binding.hasSiblings()
                || (followsStatement && transaction.catalog().builtIns().serverVersion() >= PIPELINES_ARE_BLOCKS);
    }

    @Override
    public boolean isIdle() {
        return outstanding == 0;
    }

    @Override
    public boolean accepts(NodeId node) {
        return outstanding == 0
                || (target != null
                        && target.node().id().equals(node)
                        && outstanding < MAX_OUTSTANDING
                        && target.isWritable());
    }

    @Override
    public CompletableFuture<Void> drain() {
        if (outstanding > 0 && target != null) {
            target.flush();
        }
        return settled().thenCompose(ignored -> failure == null ? Futures.done() : failedFuture(failure));
    }

    private CompletableFuture<Void> settled() {
        if (outstanding == 0) {
            return Futures.done();
        }
        if (drained == null) {
            drained = new CompletableFuture<>();
        }
        return drained;
    }

    /** The client's Flush. */
    void flush() {
        outbox().flushAfterTurn();
        if (target != null) {
            target.flush();
        }
    }

    /** Passes the client's Sync on, if a node needs it. Completes when nothing is outstanding, and never fails. */
    CompletableFuture<Void> sync() {
        retry.requestSent();
        if (target != null && target.isUnsynced()) {
            target.sync(ending(forward(target, OidMap.HOME)));
        }
        return settled();
    }

    /** Marks the reply of a request that ends the node's implicit transaction. */
    Forward ending(Forward reply) {
        mayHaveCommitted = transaction.participants().commitAtSync();
        return reply;
    }

    /** The node has left the transaction. */
    void forgetTarget() {
        target = null;
    }

    /** A reply that passes everything on. Each must be given to one request. */
    Forward forward(NodeConnection connection, OidMap oids) {
        if (outstanding++ == 0) {
            statementsOut = 0;
            statementStart = System.nanoTime();
        }
        target = connection;
        return new Forward(connection, oids);
    }

    /**
     * Sends a reply of the proxy's own, after those of the requests before it. As in PostgreSQL it may wait for a Sync or a
     * Flush, so that the client is not woken for a mere acknowledgement.
     *
     * @param undo runs instead if one of those fails, since the message would have been skipped
     */
    void inTurn(Consumer<Outbox> reply, Runnable undo) {
        retry.ruleOut();
        if (outstanding == 0 || target == null) {
            outbox().hold(reply);
            return;
        }
        outstanding++;
        target.mark(Reply.onFinish(() -> {
            if (failure == null) {
                reply.accept(outbox());
            } else {
                undo.run();
            }
            finishedOne();
        }));
    }

    void inTurn(char emptyMessage) {
        inTurn(outbox -> outbox.empty(emptyMessage), () -> {});
    }

    /** As PostgreSQL does, a simple query's last tag waits for its commit, which may yet fail. */
    void complete(String tag, boolean afterCommit) {
        followsStatement = !tag.equals("COMMIT") && !tag.equals("ROLLBACK");
        if (afterCommit) {
            heldTag = tag;
        } else {
            BackendEncoder.commandComplete(outbox(), tag);
        }
    }

    void notice(PgException notice) {
        client.interject(outbox -> BackendEncoder.notice(outbox, notice, charset()));
    }

    /** The session reads again when the client does. */
    void holdBackIfClientIsSlow(NodeConnection connection) {
        if (!client.isWritable()) {
            connection.setClientKeepsUp(false);
        }
    }

    /** One DataRow. */
    void sendRow(byte[]... cells) {
        outbox().buffer().writeBytes(RowChunk.of(List.<byte[][]>of(cells)).data());
    }

    void warn(String sqlState, String message) {
        notice(new PgException(sqlState, message).withSeverity("WARNING"));
    }

    void warnOfRawCatalogs(RoutedStatement routed) {
        if (routed.overlaying() instanceof Overlaying.Unreadable unreadable) {
            notice(unreadable.warning());
        }
    }

    /** The next cancellation that a node reports is the proxy's doing, and this is why. */
    void explainCancel(PgException cause) {
        interruption = cause;
    }

    /** Sends the request's first error. The rest follow from it. */
    void report(PgException error) {
        if (failure != null) {
            return;
        }
        // A node's own report of a cancellation has no detail.
        boolean unexplained = error.sqlState().equals(SqlState.QUERY_CANCELED)
                && !error.fields().containsKey('D');
        PgException cause = interruption != null && unexplained ? interruption : error;
        if (retry.absorbs(cause)) {
            return;
        }
        failure = cause;
        metrics.error(failure.sqlState());
        transaction.fail();
        if (client.isWithinRow()) {
            client.close();
        } else {
            BackendEncoder.error(outbox(), failure, charset());
        }
    }

    /** Nobody is listening any more. Whatever has not been committed yet must not be. */
    void abandon(PgException cause) {
        if (failure == null && target != null && target.isUnsynced()) {
            transaction.participants().wrap();
        }
        failure = failure == null ? cause : failure;
    }

    /** The request is over: sends the tag that was held back, if it still holds. */
    void endRequest() {
        if (heldTag != null && failure == null) {
            BackendEncoder.commandComplete(outbox(), heldTag);
        }
        heldTag = null;
        followsStatement = false;
        failure = null;
        interruption = null;
        target = null;
        mayHaveCommitted = false;
    }

    private void finishedOne() {
        CompletableFuture<Void> waiting = drained;
        if (--outstanding == 0 && waiting != null) {
            drained = null;
            waiting.complete(null);
        }
    }

    /** Passes a node's answer to the client as bytes. */
    final class Forward implements Reply {
        private final NodeConnection connection;
        private final OidMap oids;
        private String hiddenTypes = "";
        private PendingParse parse = PendingParse.NONE;
        private int textOffset;
        private List<SqlText> statements = List.of();
        private int statementsDone;
        private @Nullable BinaryColumns binaryColumns;

        private Forward(NodeConnection connection, OidMap oids) {
            this.connection = connection;
            this.oids = oids;
        }

        /** Keeps back the messages of these types, which the client did not ask for. */
        Forward hiding(String types) {
            hiddenTypes = types;
            return this;
        }

        /** Passes ParseComplete on if the client is still owed one. */
        Forward answering(PendingParse pending) {
            parse = pending;
            return this;
        }

        /** Makes error positions count from the start of the client's message. */
        Forward locating(ClientStatement statement) {
            textOffset = statement.textOffset();
            return this;
        }

        /** Gives these statements their place in the metrics, each as its result arrives. */
        Forward counting(List<SqlText> statementsRun) {
            statements = statementsRun;
            statementsOut += Math.max(1, statementsRun.size());
            return this;
        }

        Forward translating(@Nullable BinaryColumns columns) {
            binaryColumns = columns;
            return this;
        }

        @Override
        public void rows(ByteBuf bytes, int index, int size, int count) {
            if (failure == null) {
                if (binaryColumns != null) {
                    binaryColumns.translate(bytes.slice(index, size));
                }
                retry.ruleOut();
                client.forward(bytes, index, size);
                holdBackIfClientIsSlow(connection);
            }
        }

        @Override
        public boolean takesRowParts() {
            return failure == null && (binaryColumns == null || !binaryColumns.needTranslation());
        }

        @Override
        public void rowPart(ByteBuf bytes, int index, int size, boolean last) {
            client.forwardRowPart(bytes, index, size, last);
            holdBackIfClientIsSlow(connection);
            retry.ruleOut();
        }

        @Override
        public void message(byte type, ByteBuf bytes, int index, int size) {
            if (type == 'G') {
                connection.copyMessage('f', "pgbraid did not recognize this statement as COPY\0".getBytes(UTF_8));
                return;
            }
            if (type == 'C') {
                followsStatement = true;
                count(BackendDecoder.taggedRows(bytes, index, size), false);
            }
            if (type == 'C' || type == 's') {
                statementsOut--;
                lastResultAt = type == 'C' && !statements.isEmpty() ? statementStart : System.nanoTime();
            }
            if (type == 'T' && oids != OidMap.HOME) {
                oids.translateDescription(BackendDecoder.body(bytes, index, size));
                if (binaryColumns != null) {
                    binaryColumns.learn(BackendDecoder.columns(BackendDecoder.body(bytes, index, size), ISO_8859_1));
                }
            }
            if (failure != null || hiddenTypes.indexOf(type) >= 0) {
                return;
            }
            if (type == BackendEncoder.PARSE_COMPLETE) {
                // A retry does not answer the Parse again, so this does not rule one out.
                if (parse.take()) {
                    client.forward(bytes, index, size);
                }
            } else {
                retry.ruleOut();
                client.forward(bytes, index, size);
            }
        }

        @Override
        public void failed(PgException error) {
            count(0, true);
            boolean unknown = mayHaveCommitted && !connection.isOpen() && !connection.wasAbandoned();
            if (connection.wasGivenUp()
                    && error.isOutage()
                    && transaction
                            .participants()
                            .wouldDoWithout(connection.node().id())) {
                report(error.withRetryCause(RetryCause.NODE_DOWN));
                return;
            }
            report(unknown ? CommitErrors.unknownOutcome(error) : ClientStatement.shifted(error, textOffset));
        }

        @Override
        public void finished() {
            finishedOne();
        }

        private void count(long rows, boolean failed) {
            if (statementsDone < statements.size()) {
                long now = System.nanoTime();
                SqlText statement = statements.get(statementsDone++);
                metrics.statement(
                        new StatementRun(statement, RouteKind.ONE_NODE, now - statementStart, rows, 1, failed));
                statementStart = now;
            }
        }
    }
}
