package io.pgbraid.proxy.server;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import org.junit.jupiter.api.Test;

class SimultaneousStartTest {
    @Test
    void serversThatStartedAtTheSameInstantAreStillTwo() {
        try (TestCluster cluster = TestCluster.start(2)) {
            for (int node = 0; node < 2; node++) {
                cluster.node(node).execute(cluster.database(), """
                        CREATE OR REPLACE FUNCTION pg_catalog.pg_postmaster_start_time() RETURNS timestamptz
                        STABLE LANGUAGE sql RETURN timestamptz '2020-01-01 00:00+00'""");
            }
            assertThat(cluster.valueOnEachNode("SELECT pg_postmaster_start_time()::date"))
                    .containsOnly("2020-01-01");
            cluster.run("CREATE ROLE on_both_servers");
            assertThat(cluster.valueOnEachNode("SELECT to_regrole('on_both_servers')"))
                    .containsOnly("on_both_servers");
            cluster.run("DROP ROLE on_both_servers");
        }
    }
}
