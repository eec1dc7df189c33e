package io.pgbraid.coordinator.run;

import io.pgbraid.coordinator.task.ClientOutput;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.metadata.value.NodeQuery;

/** The door by which the steps of a running statement enter the statement driver. */
@FunctionalInterface
public interface NestedStatements {
    /**
     * Any thread may call.
     *
     * @param client gets the step's notices
     */
    NodeCursor open(TaskRun parent, NodeQuery query, ClientOutput client);
}
