package io.pgbraid.proxy.query;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.WireClient;
import org.junit.jupiter.api.Test;

class ShadowedOperatorTest {
    @Test
    void refusesToRouteByAnEqualityThatTheUserHasRedefined() {
        try (TestCluster cluster = TestCluster.builder(2).start();
                WireClient client = cluster.connect()) {
            client.run("CREATE TABLE t (k int); SELECT create_distributed_table('t', 'k')");
            client.run("INSERT INTO t SELECT generate_series(1, 12)");
            client.run("CREATE FUNCTION at_most(int, int) RETURNS boolean IMMUTABLE RETURN $1 <= $2");
            client.run("CREATE OPERATOR public.= (leftarg = int, rightarg = int, function = at_most)");
            assertThat(client.value("SELECT count(*) FROM t WHERE k = 5")).isEqualTo("1");

            client.run("SET search_path = public, pg_catalog");
            assertThat(client.simple("SELECT count(*) FROM t WHERE k = 5").sqlState())
                    .isEqualTo("0A000");
        }
    }
}
