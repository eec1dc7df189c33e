package io.pgbraid.proxy.write;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.BiConsumer;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;

/** Several sessions write at once, through two proxies. */
class ConcurrentWriteTest {
    private static final int SESSIONS = 8;
    private static final int ROUNDS = 15;

    private static TestCluster cluster;
    private static int[] ports;

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(2).set(ConfigKeys.POOL_SIZE, 2).start();
        ports = new int[] {cluster.port(), cluster.startProxy(cluster.config()).port()};
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    private static void inParallel(BiConsumer<WireClient, Random> round)
            throws InterruptedException, ExecutionException {
        ExecutorService threads = Executors.newFixedThreadPool(SESSIONS);
        List<Callable<Boolean>> sessions = IntStream.range(0, SESSIONS)
                .<Callable<Boolean>>mapToObj(session -> () -> {
                    Random random = new Random(session);
                    try (WireClient client = WireClient.connect(ports[session % 2], cluster.database())) {
                        IntStream.range(0, ROUNDS).forEach(i -> round.accept(client, random));
                    }
                    return true;
                })
                .toList();
        try {
            for (Future<Boolean> session : threads.invokeAll(sessions)) {
                session.get();
            }
        } finally {
            threads.shutdown();
        }
    }

    @Test
    void copiesOfAReferenceTableStayIdentical() throws InterruptedException, ExecutionException {
        cluster.run("CREATE TABLE rates (id int PRIMARY KEY, v float8)", "SELECT create_reference_table('rates')");
        List<String> writes = List.of(
                "INSERT INTO rates VALUES (random() * 9, random()) ON CONFLICT (id) DO UPDATE SET v = rates.v + excluded.v",
                "INSERT INTO rates SELECT n, random() FROM generate_series(1, 5) n ON CONFLICT DO NOTHING",
                "UPDATE rates SET v = random() WHERE v < 0.7",
                "DELETE FROM rates WHERE random() < 0.2");
        // These lock several rows in no fixed order, and so can deadlock on one server too.
        inParallel((client, random) -> assertThat(
                        client.simple(writes.get(random.nextInt(writes.size()))).sqlState())
                .isIn(null, "40P01"));
        cluster.run(writes.get(1));
        assertThat(Set.copyOf(cluster.valueOnEachNode("SELECT string_agg(r::text, '' ORDER BY id) FROM rates r")))
                .hasSize(1);
    }

    @Test
    void aWriteNeverReadsHalfOfACommit() throws InterruptedException, ExecutionException {
        cluster.run(
                "CREATE TABLE accounts (id int PRIMARY KEY, balance int)",
                "CREATE TABLE readings (id int, reading bigint, balance int)",
                "SELECT create_distributed_table('accounts', 'id')",
                "SELECT create_distributed_table('readings', 'id', colocate_with => 'accounts')",
                "INSERT INTO accounts VALUES (1, 0), (3, 0)");
        AtomicLong readings = new AtomicLong();
        inParallel((client, random) -> {
            client.run("UPDATE accounts SET balance = balance + id - 2");
            client.run(
                    "INSERT INTO readings SELECT id, %d, balance FROM accounts".formatted(readings.incrementAndGet()));
            client.run("INSERT INTO readings SELECT id + 1, %d, balance FROM accounts"
                    .formatted(readings.incrementAndGet()));
        });
        assertThat(cluster.run("SELECT sum(balance) FROM readings GROUP BY reading")
                        .lines())
                .hasSize(2 * SESSIONS * ROUNDS)
                .containsOnly("0");
    }

    @Test
    void eachSessionRecallsItsOwnDraws() throws InterruptedException, ExecutionException {
        cluster.run(
                "CREATE TABLE sharded (id serial PRIMARY KEY)",
                "CREATE TABLE unsharded (id serial PRIMARY KEY)",
                "SELECT create_distributed_table('sharded', 'id')");
        inParallel((client, random) -> {
            String first = client.value("INSERT INTO sharded DEFAULT VALUES RETURNING id");
            String second = client.value("INSERT INTO unsharded DEFAULT VALUES RETURNING id");
            assertThat(client.run("SELECT currval('sharded_id_seq'), lastval()").lines())
                    .containsExactly(first + "|" + second);
        });
        try (WireClient fresh = cluster.connect()) {
            assertThat(fresh.value("SELECT count(DISTINCT id) FROM sharded"))
                    .isEqualTo(String.valueOf(SESSIONS * ROUNDS));
            assertThat(fresh.simple("SELECT currval('unsharded_id_seq')").sqlState())
                    .isEqualTo("55000");
        }
    }

    @Test
    void updatesOfTheSameRowsOnSeveralNodesQueueAndDoNotDeadlock() throws InterruptedException, ExecutionException {
        cluster.run(
                "CREATE TABLE counters (id int PRIMARY KEY, n int)",
                "SELECT create_distributed_table('counters', 'id')",
                "INSERT INTO counters VALUES (1, 0), (3, 0)");
        inParallel((client, random) ->
                client.run("UPDATE counters SET n = n + 1" + (random.nextBoolean() ? "" : " WHERE id IN (3, 1)")));
        assertThat(cluster.run("SELECT n FROM counters").lines()).containsOnly(String.valueOf(SESSIONS * ROUNDS));
    }
}
