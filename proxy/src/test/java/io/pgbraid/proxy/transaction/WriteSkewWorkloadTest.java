package io.pgbraid.proxy.transaction;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.session.Ledger;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.proxy.transaction.History.Committed;
import io.pgbraid.proxy.transaction.History.Version;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.BooleanSupplier;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Random SERIALIZABLE transactions on a few rows, through two proxies. Each is retried until it commits. */
@Tag("long")
@Timeout(120)
class WriteSkewWorkloadTest {
    private static final long SEED = Long.getLong("seed", 1);
    private static final int EACH = Integer.getInteger("transactions", 60);
    private static final int CLIENTS = 6;
    private static final int ROWS_OF_A_NODE = 3;
    private static final String READ = "SELECT id, balance FROM ledger";

    private static Ledger ledger;
    private static List<Integer> ports;

    @BeforeAll
    static void start() {
        TestCluster cluster = TestCluster.builder(3).start();
        ledger = new Ledger(cluster);
        ports = List.of(cluster.port(), cluster.startProxy(cluster.config()).port());
    }

    @AfterAll
    static void stop() {
        ledger.close();
    }

    @Test
    void theHistoryIsSerializable() {
        History history = new History();
        underLoad(history, false, EACH, () -> {});
        assertThat(history.unordered()).isEmpty();
    }

    /** Shows that the workload can find what the other tests rule out. */
    @Test
    void snapshotIsolationIsNot() {
        History history = new History();
        while (history.unordered().isEmpty()) {
            underLoad(history, true, 10, () -> {});
        }
    }

    @Test
    void slowTransactionsGetThroughASteadyLoad() {
        History history = new History();
        underLoad(history, false, 0, () -> {
            try (WireClient client = connect(0)) {
                String pause = "SELECT pg_sleep(0.3)";
                for (List<String> slow : List.of(
                        List.of("BEGIN READ ONLY", READ, pause, READ, "COMMIT"),
                        List.of("BEGIN", read(ledger.key(1)), pause, READ, "COMMIT"),
                        List.of("BEGIN READ ONLY DEFERRABLE", READ, pause, READ, "COMMIT"))) {
                    assertThat(commit(client, slow, history))
                            .as("attempts at %s", slow)
                            .isLessThan(10);
                }
            }
        });
        assertThat(history.unordered()).isEmpty();
    }

    /** Predicate locks stay behind on a row's old node. */
    @Test
    void theHistoryIsSerializableWhileShardsMove() {
        History history = new History();
        try {
            underLoad(history, false, 0, () -> ledger.cluster().run("SELECT pgbraid.drain_node('node3')"));
            assertThat(history.unordered()).isEmpty();
        } finally {
            stop();
            start();
        }
    }

    private static WireClient connect(int number) {
        WireClient client =
                WireClient.connect(ports.get(number % 2), ledger.cluster().database());
        client.run("SET default_transaction_isolation = serializable");
        return client;
    }

    /** The load lasts until the action is done and each client has committed that many transactions. */
    private static void underLoad(History history, boolean allowsSkew, int least, Runnable action) {
        ExecutorService threads = Executors.newCachedThreadPool();
        List<CompletableFuture<Void>> clients = IntStream.range(0, CLIENTS)
                .mapToObj(number -> CompletableFuture.runAsync(
                        () -> work(number, history, allowsSkew, least, threads::isShutdown), threads))
                .toList();
        try {
            action.run();
        } finally {
            threads.shutdown();
            clients.forEach(CompletableFuture::join);
        }
    }

    private static void work(int number, History history, boolean allowsSkew, int least, BooleanSupplier mayStop) {
        Random random = new Random(new Random(SEED * 100 + number).nextLong());
        try (WireClient client = connect(number)) {
            client.run("SET pgbraid.allow_snapshot_isolation = " + allowsSkew);
            for (int done = 0; done < least || !mayStop.getAsBoolean(); done++) {
                commit(client, transaction(random), history);
            }
        }
    }

    /** Rows are updated in order of their keys, so nothing deadlocks. */
    private static List<String> transaction(Random random) {
        int node = random.nextBoolean() ? random.nextInt(3) : -1;
        List<Integer> rows = IntStream.range(0, 4)
                .mapToObj(each -> ledger.key(node < 0 ? random.nextInt(3) : node, random.nextInt(ROWS_OF_A_NODE)))
                .toList();
        String first = read(rows.get(0));
        String second = read(rows.get(1));
        String both = READ + " WHERE id IN (" + rows.get(0) + ", " + rows.get(1) + ")";
        String lower = write(Math.min(rows.get(2), rows.get(3)));
        String higher = write(Math.max(rows.get(2), rows.get(3)));
        return switch (random.nextInt(10)) {
            case 0 -> List.of(both);
            case 1 -> List.of(lower);
            case 2 -> List.of("BEGIN READ ONLY", first, second, "COMMIT");
            case 3 -> List.of("BEGIN", first, READ, "COMMIT");
            case 4 -> List.of("BEGIN", both, lower, "COMMIT");
            case 5 -> List.of("BEGIN", first, lower, higher, "COMMIT");
            case 6 ->
                List.of(
                        "BEGIN",
                        first,
                        "UPDATE ledger SET balance = balance + 1 WHERE id + 0 = " + rows.get(2)
                                + " RETURNING id, balance",
                        "COMMIT");
            default -> List.of("BEGIN", first, second, higher, "COMMIT");
        };
    }

    private static String read(int row) {
        return READ + " WHERE id = " + row;
    }

    private static String write(int row) {
        return "UPDATE ledger SET balance = balance + 1 WHERE id = " + row + " RETURNING id, balance";
    }

    /** Returns how many attempts it took. */
    private static int commit(WireClient client, List<String> statements, History history) {
        int attempts = 1;
        while (!attempt(client, statements, history)) {
            attempts++;
        }
        return attempts;
    }

    private static boolean attempt(WireClient client, List<String> statements, History history) {
        Committed transaction = new Committed(new ArrayList<>(), new ArrayList<>());
        for (String sql : statements) {
            Response response = client.simple(sql);
            if (response.sqlState() != null) {
                assertThat(response.sqlState())
                        .as("%s: %s", sql, response.error())
                        .isEqualTo(SqlState.SERIALIZATION_FAILURE);
                client.simple("ROLLBACK");
                return false;
            }
            if (sql.contains("ledger")) {
                List<Version> versions = sql.startsWith(READ) ? transaction.read() : transaction.written();
                response.lines().forEach(line -> versions.add(Version.of(line)));
            }
        }
        history.add(transaction);
        return true;
    }
}
