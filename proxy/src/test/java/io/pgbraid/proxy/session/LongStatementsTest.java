package io.pgbraid.proxy.session;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.WireClient;
import java.time.Duration;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

@Timeout(120)
class LongStatementsTest {
    private static final String IN_LIST = "SELECT count(*) FROM t WHERE k IN ("
            + IntStream.range(0, 50_000).mapToObj(Integer::toString).collect(Collectors.joining(", ")) + ")";
    private static final String[] TABLE = {
        "CREATE TABLE t (k int PRIMARY KEY, v text)", "SELECT create_distributed_table('t', 'k')"
    };

    @Test
    void longListsAreOrdinary() {
        try (TestCluster cluster = TestCluster.start(2);
                WireClient client = cluster.connect()) {
            cluster.run(TABLE);
            String rows = IntStream.range(0, 10_000)
                    .mapToObj(n -> "(" + 10 * n + ", 'v')")
                    .collect(Collectors.joining(", "));
            assertThat(client.extended("INSERT INTO t VALUES " + rows, false, List.of())
                            .tags())
                    .containsExactly("INSERT 0 10000");
            assertThat(client.value(IN_LIST)).isEqualTo("5000");
        }
    }

    @Test
    void aStatementPastTheParseTimeIsRefusedAndTheSessionGoesOn() {
        try (TestCluster cluster = TestCluster.builder(2)
                        .set(ConfigKeys.MAX_PARSE_TIME, Duration.ofMillis(1))
                        .start();
                WireClient client = cluster.connect()) {
            cluster.run(TABLE);
            assertThat(client.simple(IN_LIST).error())
                    .containsEntry('C', SqlState.STATEMENT_TOO_COMPLEX)
                    .hasEntrySatisfying('H', hint -> assertThat(hint).contains("max_parse_time"));
            assertThat(client.value("SELECT count(*) FROM t WHERE k = 1")).isEqualTo("0");
        }
    }
}
