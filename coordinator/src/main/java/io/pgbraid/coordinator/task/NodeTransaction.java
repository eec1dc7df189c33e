package io.pgbraid.coordinator.task;

import io.pgbraid.executor.node.NodeAccess;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.metadata.value.SnapshotNeed;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SortedMap;
import java.util.concurrent.CompletableFuture;

/**
 * Everything that a task may ask of nodes. A node joins the client's transaction on first use. Requests to one node run
 * in the order of the calls, and requests to different nodes run in parallel.
 */
public interface NodeTransaction extends NodeAccess {
    /** Parse and Describe on the home node. An error leaves the transaction usable. */
    CompletableFuture<Description> describe(String sql, List<Integer> parameterTypes);

    /** Runs a statement that reads no rows on the home node, which need not join. An error leaves the transaction usable. */
    CompletableFuture<NodeResult> probe(NodeQuery query);

    /** Like {@link #probe}, on any node and over the simple protocol, in which GENERIC_PLAN needs no values for $1. */
    CompletableFuture<NodeResult> probeAsSimpleQuery(NodeId node, String sql);

    /** Runs a statement that changes nothing, so its node needs no part in a two-phase commit. */
    CompletableFuture<NodeResult> read(NodeId node, NodeQuery query);

    CompletableFuture<NodeResult> write(NodeId node, NodeQuery query);

    /** A write whose rows are streamed, as by {@code Delivery.STREAM}. */
    NodeCursor openWrite(NodeId node, NodeQuery query);

    /**
     * The same for a task's last request. If the statement is its whole transaction and has used no other node, the commit
     * shares its flight, and the last chunk comes once that has succeeded.
     */
    NodeCursor openLastWrite(NodeId node, NodeQuery query);

    /** Takes connections to these nodes now and in order, which cannot deadlock with another statement's. */
    CompletableFuture<Void> join(Set<NodeId> nodes);

    /**
     * From now on a deadlock costs no transaction if it is enough for this statement to give up its locks. The statement is
     * then undone to this point and runs again, unless it has sent rows. Call before the task locks or changes anything, and
     * never in a nested statement. In a transaction block it costs a savepoint.
     *
     * @return the time that earlier runs of the statement have taken
     */
    CompletableFuture<Duration> allowStepBack();

    /** That of the transaction's backend on the node, which joins. It does not wait for the node's requests. */
    CompletableFuture<Integer> processId(NodeId node);

    /** Whether the steps of a statement would each take a new snapshot, although the session wants consistent reads. */
    boolean stepsNeedSnapshot();

    /** From now on, every cursor and nested query that reads the need's nodes does so at one snapshot of the cluster. */
    CompletableFuture<WriteSnapshot> takeSnapshot(SnapshotNeed.WriteSteps need);

    /** From now on, pgbraid.now() gives the transaction's time on every node. */
    CompletableFuture<Void> pinTime();

    /** Blocks. Whether the transaction may have written on some node. */
    boolean hasWritten();

    /** Whether nodes may keep rows for each other in settings of the transaction, which no other statement will touch. */
    boolean suitsLinks();

    /** A node that is cheap to use: one that has joined, or else the home node. */
    NodeId anyNode();

    /** The node that evaluates expressions for the executor: the home node, unless that is down and another would do. */
    NodeId evaluator();

    CompletableFuture<CopySink> copyIn(NodeId node, String sql);

    /** The chunks hold CopyData messages. */
    NodeCursor copyOut(NodeId node, String sql);

    /**
     * Starts COPY TO on several nodes at one snapshot of the cluster. Lock the tables first, with {@link #read}.
     *
     * @return the cursors in node order
     */
    CompletableFuture<List<NodeCursor>> copyOut(Map<NodeId, String> statements);

    /**
     * Starts a write on several nodes, in such a way that it can be taken back. Unless the start is brief, statements that read tables must
     * evaluate {@code (SELECT pgbraid.snapshot_taken())} before they can wait for a row lock, because commits are held
     * back until then.
     */
    CompletableFuture<SortedMap<NodeId, TentativeWrite>> tryWrites(
            SortedMap<NodeId, TentativeWrite.Terms> writes, TentativeWrite.Start start);

    /**
     * Runs what PostgreSQL forbids in a transaction block, such as VACUUM. If the client is in one, the node answers
     * with its own error.
     */
    CompletableFuture<NodeResult> runAlone(NodeId node, String sql);
}
