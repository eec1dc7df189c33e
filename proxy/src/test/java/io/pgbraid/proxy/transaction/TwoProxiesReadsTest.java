package io.pgbraid.proxy.transaction;

import io.pgbraid.proxy.testing.TestCluster;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The readers' proxy holds the barrier on the nodes. */
@Tag("long")
class TwoProxiesReadsTest extends ConsistentReads {
    @Override
    int readersPort(TestCluster started) {
        return started.startProxy(started.config()).port();
    }

    @ParameterizedTest
    @ValueSource(strings = {"", "BEGIN; "})
    void aQueryThatIsSlowToPlanStallsNoCommit(String opening) {
        assertSlowPlanStallsNoCommit(opening, 1);
    }
}
