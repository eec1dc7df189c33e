package io.pgbraid.proxy.admin;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Resources;
import io.pgbraid.testing.WireClient;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

@Timeout(90)
@Tag("long")
class ResizingTest {
    private static final String[] DISTRIBUTE = {
        "SELECT create_reference_table('countries')",
        "SELECT create_distributed_table('tenants', 'id')",
        "SELECT create_distributed_table('orders', 'tenant')",
        "SELECT create_distributed_function('orders_of(int)', 'key')"
    };

    /** The proxy starts on two of the three databases. */
    private final TestCluster cluster = TestCluster.start(3);

    private final List<NodeUrl> firstTwo =
            cluster.nodeUrls().stream().limit(2).map(NodeUrl::parse).toList();
    private final String addThird =
            "SELECT pgbraid.add_node('" + cluster.nodeUrls().get(2) + "')";

    @AfterEach
    void closeCluster() {
        cluster.close();
    }

    private WireClient connectToNewProxy() {
        return WireClient.connect(
                cluster.startProxy(cluster.config().nodes(firstTwo)).port(), cluster.database());
    }

    @Test
    void growsOutOfADatabaseInUseAndShrinksAgain() {
        try (WireClient home = cluster.connectToNode(0)) {
            home.run(Resources.text("schemas/varied.sql"));
            home.run("INSERT INTO countries VALUES ('a', 'b'), ('b', 'a'); INSERT INTO notes (body) VALUES ('kept');"
                    + " INSERT INTO tenants (country) SELECT 'a' FROM generate_series(1, 300)");
        }
        try (WireClient client = connectToNewProxy();
                WireClient other = connectToNewProxy()) {
            Stream.of(DISTRIBUTE).forEach(client::run);
            client.run(
                    "INSERT INTO orders (tenant, day) SELECT id, date '2019-12-31' + n FROM tenants, generate_series(0, 2) n");
            client.run(
                    "CREATE ROLE resizing_user LOGIN PASSWORD 'secret' IN ROLE pg_monitor; ALTER ROLE resizing_user SET search_path = a, \"B\"");

            assertThat(client.value(addThird)).isEqualTo("node3");
            assertThat(client.simple(addThird).error().get('M')).contains("already a node");
            String role = "SELECT rolpassword || setconfig::text || pg_has_role(oid, 'pg_monitor', 'USAGE')"
                    + " FROM pg_authid JOIN pg_db_role_setting ON setrole = oid WHERE rolname = 'resizing_user'";
            assertThat(new HashSet<>(cluster.valueOnEachNode(role))).hasSize(1);
            List<String> plan = client.run("SELECT * FROM pgbraid.rebalance(dry_run => true)")
                    .lines();
            assertThat(cluster.valueOnEachNode("SELECT count(*) FROM orders")).endsWith("0");
            assertThat(client.run("SELECT * FROM pgbraid.rebalance()").lines()).isEqualTo(plan);
            assertThat(client.run("SELECT * FROM pgbraid.rebalance()").lines()).isEmpty();
            assertThat(cluster.valueOnEachNode("SELECT count(*) BETWEEN 270 AND 330 FROM orders"))
                    .containsOnly("t");
            assertWhole(other);

            assertThat(client.simple("SELECT pgbraid.remove_node('node3')")
                            .error()
                            .get('M'))
                    .contains("still holds shards");
            client.run("SELECT pgbraid.drain_node('node3'), pgbraid.remove_node('node3')");
            assertThat(other.run("SHOW NODES").lines()).hasSize(2);
            other.run("INSERT INTO countries VALUES ('c')");
            assertWhole(other);

            assertThat(client.value(addThird)).isEqualTo("node4");
            client.run("SELECT pgbraid.move_shard('orders', pgbraid.shard_of('tenants', 7), 'node4')");
            assertThat(cluster.valueOnEachNode("SELECT count(*) FROM orders WHERE tenant = 7"))
                    .containsExactly("0", "0", "3");
            assertWhole(other);
            client.run("DROP ROLE resizing_user");
        }
    }

    private static void assertWhole(WireClient client) {
        assertThat(client.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
        assertThat(
                        client.value(
                                "SELECT count(*) FROM orders JOIN tenants ON tenants.id = tenant JOIN countries ON code = country"))
                .isEqualTo("900");
        IntStream.range(7, 17)
                .forEach(key -> assertThat(client.value("SELECT orders_of(" + key + ")"))
                        .isEqualTo("3"));
    }

    @Test
    void refusesWhatWouldLoseOrMissAnything() {
        try (WireClient client = connectToNewProxy();
                WireClient third = cluster.connectToNode(2)) {
            client.run(
                    "CREATE TABLE t (k int); SELECT create_distributed_table('t', 'k'); CREATE OPERATOR === (FUNCTION = int4eq, LEFTARG = int, RIGHTARG = int)");
            assertThat(client.simple(addThird).error().get('M')).contains("cannot copy operator");
            third.run(
                    "CREATE TABLE t AS SELECT 1 AS k; CREATE OPERATOR === (FUNCTION = int4eq, LEFTARG = int, RIGHTARG = int)");
            assertThat(client.simple(addThird).error().get('M')).contains("has rows in public.t");
            third.run("DELETE FROM t");
            client.run(addThird);
            Map.of(
                            "remove_node('node1')", "cannot be removed",
                            "drain_node('absent')", "does not exist",
                            "move_shard('t', 256, 'node3')", "has no shard 256",
                            "drain_node(name) FROM unnest('{node1,node2,node3}'::text[]) name", "no node would be left")
                    .forEach((call, cause) -> assertThat(client.simple("SELECT pgbraid." + call)
                                    .error()
                                    .get('M'))
                            .contains(cause));
        }
    }

    @Test
    void losesAndDoublesNothingUnderLoadThroughTwoProxies() {
        try (WireClient admin = connectToNewProxy();
                WireClient writer = connectToNewProxy();
                WireClient reader = connectToNewProxy()) {
            admin.run(
                    "CREATE TABLE accounts (id int PRIMARY KEY, balance int); SELECT create_distributed_table('accounts', 'id')");
            admin.run("INSERT INTO accounts SELECT generate_series(1, 500), 0");
            AtomicBoolean running = new AtomicBoolean(true);
            ExecutorService threads = Executors.newFixedThreadPool(2);
            CompletableFuture<Integer> deposits = CompletableFuture.supplyAsync(
                    () -> repeat(
                            running,
                            round -> assertThat(writer.run("UPDATE accounts SET balance = balance + 1 WHERE id = "
                                                    + (1 + round % 500))
                                            .tags())
                                    .containsExactly("UPDATE 1")),
                    threads);
            CompletableFuture<Integer> counts = CompletableFuture.supplyAsync(
                    () -> repeat(
                            running,
                            round -> assertThat(reader.run("SELECT count(*) FROM accounts")
                                            .lines())
                                    .containsExactly("500")),
                    threads);
            try {
                Stream.of(
                                addThird,
                                "SELECT pgbraid.rebalance()",
                                "SELECT pgbraid.drain_node('node2')",
                                "SELECT pgbraid.remove_node('node2')",
                                "SELECT undistribute_table('accounts')",
                                "SELECT create_distributed_table('accounts', 'id')")
                        .forEach(admin::run);
            } finally {
                running.set(false);
                threads.shutdown();
            }
            assertThat(counts.join()).isPositive();
            String acknowledged = deposits.join().toString();
            assertThat(admin.value("SELECT sum(balance) FROM accounts")).isEqualTo(acknowledged);
            assertThat(admin.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
        }
    }

    private static int repeat(AtomicBoolean running, Consumer<Integer> action) {
        int rounds = 0;
        while (running.get()) {
            action.accept(rounds++);
        }
        return rounds;
    }
}
