package io.pgbraid.cluster.commit;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.recovery.Recovery;
import io.pgbraid.cluster.recovery.TransactionId;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.connect.ControlConnection;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/**
 * A {@link TwoPhaseCommit} of transactions on control connections, as a shard move needs for its rows and its new shard
 * map. The decider has the rows, and the other transactions write only to the proxy's own tables. It blocks.
 */
public final class ControlCommit {
    private final Recovery recovery;
    private boolean aborted;

    private ControlCommit(Recovery recovery) {
        this.recovery = recovery;
    }

    /**
     * The decider's work shows first, and then the parts' from the last to the first. A connection on which a statement
     * fails is closed.
     *
     * @param parts open transactions, of which one may be on the decider's node
     * @return false if a part could not prepare, in which case the decider's transaction is still open
     * @throws PgException if the decider did not commit, or with SQLSTATE 08007 if that could not be learnt
     */
    public static boolean run(
            Map<NodeId, ControlConnection> parts, NodeId deciderNode, ControlConnection decider, Recovery recovery) {
        ControlCommit commit = new ControlCommit(recovery);
        List<CommitParticipant> participants = new ArrayList<>();
        parts.forEach((node, connection) -> participants.add(commit.new ControlParticipant(node, connection)));
        CommitParticipant last = commit.new ControlParticipant(deciderNode, decider);
        participants.add(last);
        CommitOutcome outcome = new TwoPhaseCommit(participants, last, CommitRecovery.blocking(recovery))
                .run(Futures::done)
                .join();
        if (!(outcome instanceof CommitOutcome.Failed failed)) {
            return true;
        }
        return switch (failed.kind()) {
            case NOT_PREPARED -> false;
            case REFUSED, ABORTED -> throw failed.cause();
            case UNKNOWN -> throw CommitErrors.unknownOutcome(failed.cause());
        };
    }

    private final class ControlParticipant implements CommitParticipant {
        private final NodeId node;
        private final ControlConnection connection;
        private String witness = "";

        ControlParticipant(NodeId node, ControlConnection connection) {
            this.node = node;
            this.connection = connection;
        }

        @Override
        public NodeId node() {
            return node;
        }

        @Override
        public boolean meetsReadsOnNode() {
            return false;
        }

        @Override
        public CompletableFuture<Optional<PgException>> decide(byte[] secret) {
            return run(call("decide_commit", secret) + "COMMIT");
        }

        @Override
        public void witness(byte[] secret) {
            witness = call("witness_commit", secret);
        }

        private static String call(String function, byte[] secret) {
            return "SELECT pgbraid.%s(pg_catalog.decode('%s', 'hex')); "
                    .formatted(function, HexFormat.of().formatHex(secret));
        }

        /**
         * A control connection also throws for a commit whose wait for a standby was cut short. So an error does not show
         * that nothing happened, and the connection is given up, which has recovery find out.
         */
        private CompletableFuture<Optional<PgException>> run(String sql) {
            try {
                connection.execute(sql);
                return completedFuture(Optional.empty());
            } catch (PgException failure) {
                connection.close();
                return failedFuture(failure);
            }
        }

        @Override
        public boolean isConnected() {
            return !connection.isBroken();
        }

        /** It wrote no user's rows, so it neither enters the barrier nor marks a shard. */
        @Override
        public CompletableFuture<Void> prepare(TransactionId id) {
            String name = id.preparedName(node);
            return Futures.discarding(run(
                    witness + "SELECT pgbraid.mark_part('" + name + "', '{}'); PREPARE TRANSACTION '" + name + "'"));
        }

        @Override
        public CompletableFuture<Void> commitPrepared(TransactionId id) {
            return Futures.discarding(run("COMMIT PREPARED '" + id.preparedName(node) + "'"));
        }

        /**
         * A part keeps tables paused, and may be prepared although its PREPARE has failed. So recovery rolls back all
         * parts now, and none waits until it counts as an orphan.
         */
        @Override
        public CompletableFuture<Void> rollBackPrepared(TransactionId id) {
            if (!aborted) {
                aborted = true;
                recovery.settle(id);
            }
            return Futures.done();
        }
    }
}
