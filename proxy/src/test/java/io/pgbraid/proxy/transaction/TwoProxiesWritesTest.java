package io.pgbraid.proxy.transaction;

import io.pgbraid.proxy.testing.TestCluster;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** The writer's proxy holds the barrier on the nodes. */
@Tag("long")
class TwoProxiesWritesTest extends ConsistentWrites {
    @Override
    int writersPort(TestCluster started) {
        return started.startProxy(started.config()).port();
    }

    @Test
    void aWriteThatIsSlowToPlanStallsNoCommit() {
        assertSlowPlanStallsNoCommit("BEGIN", 1);
    }
}
