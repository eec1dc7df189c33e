package io.pgbraid.coordinator.run;

import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.metadata.value.NodeResult;
import java.util.concurrent.CompletableFuture;

/** Tells a session what a task's statement may leave on a connection besides rows, such as settings or temporary tables. */
public interface ConnectionEffects {
    /** The statement is about to run on this node of the transaction. */
    void announce(Participant participant, Invocation invocation);

    /** A node is about to plan the statement, for which it may call its functions. */
    void beforePlanning(NodeConnection connection, Invocation invocation);

    /** Runs the statement on a connection that is no part of the transaction, and takes over the settings that it made. */
    CompletableFuture<NodeResult> runApart(NodeConnection connection, Invocation invocation, String sql);
}
