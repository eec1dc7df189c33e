package io.pgbraid.proxy.clients;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import java.util.List;

/**
 * What every client's test does. It migrates, creating {@code tenants (id, name)} and {@code orders (tenant_id, id,
 * amount)} sharded by tenant. It inserts tenants 1 to 20 and, in a batch, orders 1 to 10 for each, with the product of
 * the two ids as the amount. It renames tenant 20 and deletes order 10 of tenant 19. It commits a transaction that adds
 * 100 to order 1 of each tenant, and rolls back one that deletes all orders. Last, it reports the name, order count and
 * total of the three tenants with the highest totals.
 */
public final class ClientStory {
    private ClientStory() {}

    public static void assertOutcome(TestCluster cluster, List<String> report) {
        assertThat(report).containsExactly("renamed|10|1200", "tenant 18|10|1090", "tenant 17|10|1035");
        assertThat(cluster.run("SELECT count(*), sum(amount) FROM orders").lines())
                .containsExactly("199|13360");
        assertThat(cluster.valueOnEachNode("SELECT count(*) BETWEEN 1 AND 198 FROM orders"))
                .containsOnly("t");
    }
}
