package io.pgbraid.cluster.commit;

import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.metadata.catalog.Region;
import java.util.Set;

/** One node's share of a client's transaction, as its commit sees it. */
public interface Branch {
    NodeConnection connection();

    /** Whether the node was sent BEGIN. Until then it runs an implicit transaction, which the client's own Sync ends. */
    boolean isBegun();

    boolean writes();

    Region written();

    /** Adds to what it has written that its change of the schema concerns only these relations. */
    void confineTo(Set<Long> relations);

    /** Whether it did what PREPARE TRANSACTION forbids, such as NOTIFY. */
    boolean isUnpreparable();
}
