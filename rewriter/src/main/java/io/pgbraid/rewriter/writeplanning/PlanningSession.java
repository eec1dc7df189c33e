package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.rewriter.bind.Describer;
import io.pgbraid.rewriter.route.Analysis;

/** What planning a write asks of the client's session. Each call waits, changes nothing, and throws a node's error. */
public interface PlanningSession extends Describer {
    /** The first row of a query that the home node answers from its catalogs, with null for NULL. */
    String[] probe(NodeQuery query);

    /**
     * Has the read planner plan a subplan, so that it refuses now if it must.
     */
    void planRead(NodeQuery query, Analysis analysis);
}
