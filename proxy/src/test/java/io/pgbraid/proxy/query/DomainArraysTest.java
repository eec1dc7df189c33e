package io.pgbraid.proxy.query;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.WireClient;
import java.util.List;
import org.junit.jupiter.api.Test;

class DomainArraysTest {
    @Test
    void aBinaryArrayNamesTheDomainAsItsElementType() {
        try (TestCluster cluster = TestCluster.builder(2).start();
                WireClient client = cluster.connect()) {
            client.run("CREATE DOMAIN positive AS int CHECK (VALUE > 0); CREATE TABLE t (k int, size positive)");
            client.run("SELECT create_distributed_table('t', 'k')");
            client.run("INSERT INTO t SELECT n, 7 FROM generate_series(1, 12) n");
            List<List<String>> expected = client.extended("SELECT array_send(ARRAY[7::positive])", true, List.of())
                    .rows(ISO_8859_1);

            for (String sql : List.of(
                    "SELECT array_agg(DISTINCT size) FROM t",
                    "SELECT ARRAY[size] FROM t ORDER BY k LIMIT 1",
                    "SELECT ARRAY[a.size] FROM t a JOIN t b ON b.size = a.k LIMIT 1")) {
                assertThat(client.extended(sql, true, List.of()).rows(ISO_8859_1))
                        .as(sql)
                        .hasSize(1)
                        .isEqualTo(expected);
            }
        }
    }
}
