package io.pgbraid.proxy.transaction;

import io.pgbraid.proxy.testing.TestCluster;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** A proxy that has the nodes to itself holds the barrier in memory. */
class OneProxyWritesTest extends ConsistentWrites {
    @Override
    int writersPort(TestCluster started) {
        return started.port();
    }

    /** That is longer than commits would ever wait for it. */
    @Test
    @Tag("long")
    void aWriteThatTakesSecondsToPlanStallsNoCommit() {
        assertSlowPlanStallsNoCommit("SELECT", 2.2);
    }
}
