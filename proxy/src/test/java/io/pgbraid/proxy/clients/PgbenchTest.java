package io.pgbraid.proxy.clients;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.Command;
import io.pgbraid.proxy.testing.TestCluster;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

@Tag("clients")
class PgbenchTest {
    private static final TestCluster CLUSTER = TestCluster.start(2);

    @BeforeAll
    static void load() {
        pgbench("-i", "-I", "dtp");
        CLUSTER.run(
                "SELECT create_distributed_table('pgbench_accounts', 'aid')",
                "SELECT create_distributed_table('pgbench_branches', 'bid')",
                "SELECT create_distributed_table('pgbench_tellers', 'tid')",
                "SELECT create_distributed_table('pgbench_history', 'aid')");
        pgbench("-i", "-I", "gv", "-s", "2");
    }

    @AfterAll
    static void stop() {
        CLUSTER.close();
    }

    @Test
    void eachNodeHoldsItsShare() {
        assertThat(CLUSTER.run("SELECT count(*) FROM pgbench_accounts").lines()).containsExactly("200000");
        assertThat(CLUSTER.valueOnEachNode("SELECT count(*) BETWEEN 95000 AND 105000 FROM pgbench_accounts"))
                .containsOnly("t");
    }

    @ParameterizedTest
    @ValueSource(strings = {"simple", "extended", "prepared"})
    void selectOnlyRuns(String mode) {
        assertThat(pgbench("-n", "-S", "-M", mode, "-c", "8", "-t", "200")).contains("processed: 1600/1600");
    }

    @ParameterizedTest
    @ValueSource(strings = {"simple", "extended", "prepared"})
    void theDefaultScriptKeepsTheBalances(String mode) {
        CLUSTER.run(
                "UPDATE pgbench_accounts SET abalance = 0 WHERE abalance <> 0",
                "UPDATE pgbench_tellers SET tbalance = 0",
                "UPDATE pgbench_branches SET bbalance = 0");
        assertThat(pgbench("-M", mode, "-c", "8", "-t", "100")).contains("processed: 800/800");
        assertThat(CLUSTER.run("SELECT count(*) FROM pgbench_history").lines()).containsExactly("800");
        String total =
                CLUSTER.run("SELECT sum(delta) FROM pgbench_history").lines().get(0);
        assertThat(CLUSTER.run("""
                SELECT sum(abalance) FROM pgbench_accounts;
                SELECT sum(tbalance) FROM pgbench_tellers;
                SELECT sum(bbalance) FROM pgbench_branches
                """).lines()).containsExactly(total, total, total);
    }

    private static String pgbench(String... arguments) {
        return Command.of("pgbench").with(arguments).against(CLUSTER).run();
    }
}
