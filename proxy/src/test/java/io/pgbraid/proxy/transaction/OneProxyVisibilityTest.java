package io.pgbraid.proxy.transaction;

import io.pgbraid.proxy.testing.TestCluster;

/** A proxy that has the nodes to itself goes by what it knows of its own commits. */
class OneProxyVisibilityTest extends CommitVisibility {
    @Override
    int readersPort(TestCluster started) {
        return started.port();
    }
}
