package io.pgbraid.metadata.statistics;

import io.pgbraid.metadata.catalog.Relation;
import java.util.Optional;

/** Gives the planner its estimates. A call may wait for the nodes, so it does not belong on an event loop. */
@FunctionalInterface
public interface Statistics {
    /** Knows nothing of any table. */
    Statistics NONE = table -> Optional.empty();

    /** Empty if the nodes cannot say. */
    Optional<TableStatistics> of(Relation table);
}
