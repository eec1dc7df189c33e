package io.pgbraid.proxy.execution;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.WireClient;
import java.util.List;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** However a query ends, no node goes on working for it and no connection stays taken. */
@Timeout(60)
class StoppingTest {
    private static final String SLEEPING = "SELECT count(*) FROM t WHERE pg_sleep(id / id)::text = ''";
    private static final String ENDLESS =
            "SELECT count(DISTINCT n % 1000), max(n) FROM (SELECT generate_series(id, 2000000000) n FROM t) s";
    private static final String IN_THE_PROXY =
            "SELECT count(*) FROM t a, t b, t c WHERE a.id * b.v + c.v < b.id - c.id";

    private static TestCluster cluster;

    @BeforeAll
    static void createTable() {
        cluster = TestCluster.builder(2).set(ConfigKeys.MAX_RUNNING_QUERIES, 1).start();
        cluster.run(
                "CREATE TABLE t (id int PRIMARY KEY, v int)",
                "SELECT create_distributed_table('t', 'id')",
                "INSERT INTO t SELECT n, n FROM generate_series(1, 20000) n",
                "ANALYZE t");
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    @AfterEach
    void nodesAreIdle() {
        eventually(() -> assertThat(cluster.valueOnEachNode("""
                        SELECT count(*) FROM pg_stat_activity
                        WHERE datname = current_database() AND pid <> pg_backend_pid()
                            AND backend_type = 'client backend' AND state <> 'idle'
                        """)).containsOnly("0"));
        eventually(() -> assertThat(queries()).isEmpty());
    }

    private static List<String> queries() {
        return cluster.run("SHOW QUERIES").lines();
    }

    private static WireClient start(String sql) {
        WireClient client = cluster.connect();
        client.query("/*+ EXECUTOR_MODE=AP_LOCAL MPP_PARALLELISM=2 */ " + sql).send();
        eventually(() -> assertThat(queries()).anyMatch(row -> row.contains(sql)));
        return client;
    }

    @ParameterizedTest
    @ValueSource(strings = {SLEEPING, ENDLESS, IN_THE_PROXY})
    void cancel(String sql) {
        try (WireClient client = start(sql)) {
            client.cancel();
            assertThat(client.reply().sqlState()).isEqualTo(SqlState.QUERY_CANCELED);
            assertThat(client.value("SELECT count(*) FROM t")).isEqualTo("20000");
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {SLEEPING, IN_THE_PROXY})
    void timeout(String sql) {
        try (WireClient client = cluster.connect()) {
            client.run("SET statement_timeout = '300ms'");
            assertThat(client.simple(sql).error()).containsEntry('M', "canceling statement due to statement timeout");
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {SLEEPING, IN_THE_PROXY})
    void disconnect(String sql) {
        start(sql).close();
    }

    @Test
    void anErrorOnOneNodeStopsTheOther() {
        String home = cluster.valueOnEachNode("SHOW port").get(0);
        try (WireClient client = cluster.connect()) {
            String sql = "SELECT count(*) FROM t WHERE pg_sleep(id / id / (inet_server_port() <> %s)::int)::text = ''";
            assertThat(client.simple(sql.formatted(home)).sqlState()).isEqualTo(SqlState.DIVISION_BY_ZERO);
        }
    }

    @Test
    void anErrorInTheProxyStopsTheNodes() {
        try (WireClient client = cluster.connect()) {
            String sql =
                    "SELECT sum(1 / (a.n - b.v)) FROM (SELECT generate_series(id, 2000000000) n FROM t) a JOIN t b ON b.v = a.n";
            assertThat(client.simple("/*+ EXECUTOR_MODE=AP_LOCAL */" + sql).sqlState())
                    .isEqualTo(SqlState.DIVISION_BY_ZERO);
        }
    }

    @Test
    void aSatisfiedLimitStopsTheScans() {
        String sql =
                "SELECT a.n FROM (SELECT generate_series(id, 2000000000) n FROM t) a JOIN t b ON b.v = a.n LIMIT 3";
        assertThat(cluster.run("/*+ EXECUTOR_MODE=AP_LOCAL */" + sql).rows()).hasSize(3);
    }

    @Test
    void aQueuedQueryRunsWhenTheOneBeforeItIsCanceled() {
        try (WireClient first = start(IN_THE_PROXY);
                WireClient second = start("SELECT max(v) FROM t")) {
            assertThat(cluster.run("SELECT v FROM t WHERE id BETWEEN 1 AND 9").rows())
                    .hasSize(9);
            assertThat(queries()).anyMatch(row -> row.startsWith(second.processId() + "|postgres|queued|"));
            first.cancel();
            assertThat(first.reply().sqlState()).isEqualTo(SqlState.QUERY_CANCELED);
            assertThat(second.reply().lines()).containsExactly("20000");
        }
    }
}
