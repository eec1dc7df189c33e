package io.pgbraid.proxy.faults;

import static io.pgbraid.testing.Eventually.within;
import static java.util.Objects.requireNonNull;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.io.UncheckedIOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Sharded accounts whose total never changes, and a ledger with a row for each committed transfer. */
final class Bank {
    static final int ACCOUNTS = 40;
    static final String TOTAL = Integer.toString(ACCOUNTS * 1000);

    private static final Duration RECOVERY_LIMIT = Duration.ofSeconds(10);

    private final TestCluster cluster;
    private final AtomicInteger lastTransfer = new AtomicInteger();
    private final Map<Integer, Outcome> outcomes = new ConcurrentHashMap<>();

    /** What the client was told. */
    enum Outcome {
        COMMITTED,
        ROLLED_BACK,
        UNKNOWN
    }

    Bank(TestCluster cluster) {
        this(cluster, cluster::run);
    }

    /** @param proxy runs the statements that set the bank up */
    Bank(TestCluster cluster, Consumer<String> proxy) {
        this.cluster = cluster;
        Stream.of(
                        "CREATE TABLE accounts (id int PRIMARY KEY, balance int NOT NULL)",
                        "CREATE TABLE ledger (payer int, payee int, amount int, id int)",
                        "SELECT create_distributed_table('accounts', 'id')",
                        "SELECT create_distributed_table('ledger', 'payer')",
                        "INSERT INTO accounts SELECT n, 1000 FROM generate_series(1, " + ACCOUNTS + ") n")
                .forEach(proxy);
    }

    int accountOn(int node) {
        try (WireClient client = cluster.connectToNode(node)) {
            return Integer.parseInt(requireNonNull(client.value("SELECT min(id) FROM accounts")));
        }
    }

    /** Does all of a transfer but its commit, and returns its id. Locks go in order of id, so nothing deadlocks. */
    int begin(WireClient client, int payer, int payee, int amount) {
        int id = lastTransfer.incrementAndGet();
        outcomes.put(id, Outcome.ROLLED_BACK);
        client.run("BEGIN");
        for (int account : List.of(Math.min(payer, payee), Math.max(payer, payee))) {
            int change = account == payer ? -amount : amount;
            client.run("UPDATE accounts SET balance = balance + %d WHERE id = %d".formatted(change, account));
        }
        client.run("INSERT INTO ledger VALUES (%d, %d, %d, %d)".formatted(payer, payee, amount, id));
        return id;
    }

    /** As with PostgreSQL, an ERROR means rolled back, unless its code says that the outcome is unknown. */
    Outcome commit(WireClient client, int id) {
        Outcome outcome;
        try {
            Response response = client.simple("COMMIT");
            if (response.status() == '?'
                    || "08007".equals(response.sqlState())
                    || "40003".equals(response.sqlState())) {
                outcome = Outcome.UNKNOWN;
            } else {
                boolean committed =
                        response.sqlState() == null && response.tags().equals(List.of("COMMIT"));
                outcome = committed ? Outcome.COMMITTED : Outcome.ROLLED_BACK;
            }
        } catch (UncheckedIOException lost) {
            outcome = Outcome.UNKNOWN;
        }
        outcomes.put(id, outcome);
        return outcome;
    }

    long count(Outcome outcome) {
        return outcomes.values().stream().filter(outcome::equals).count();
    }

    /** Waits for recovery, then checks the books against what clients were told, reading the nodes directly. */
    void audit() {
        within(
                RECOVERY_LIMIT,
                () -> assertThat(cluster.valueOnEachNode("""
                        SELECT (SELECT count(*) FROM pg_prepared_xacts WHERE database = current_database())
                             + (SELECT count(*) FROM pg_locks WHERE relation = 'accounts'::regclass AND mode = 'RowExclusiveLock'
                                AND database = (SELECT oid FROM pg_database WHERE datname = current_database()))"""))
                        .as("prepared or open transfers on each node")
                        .containsOnly("0"));
        Map<Integer, Integer> expected = new HashMap<>();
        IntStream.rangeClosed(1, ACCOUNTS).forEach(account -> expected.put(account, 1000));
        Set<Integer> recorded = new HashSet<>();
        for (int[] row : rowsOfAllNodes("SELECT payer, payee, amount, id FROM ledger")) {
            expected.merge(row[0], -row[2], Integer::sum);
            expected.merge(row[1], row[2], Integer::sum);
            assertThat(recorded.add(row[3]))
                    .as("transfer %d is recorded once", row[3])
                    .isTrue();
        }
        outcomes.forEach((id, outcome) -> assertThat(recorded.contains(id) ? Outcome.COMMITTED : Outcome.ROLLED_BACK)
                .as("fate of transfer %d, whose client was told %s", id, outcome)
                .matches(fate -> outcome == Outcome.UNKNOWN || fate == outcome));
        assertThat(rowsOfAllNodes("SELECT id, balance FROM accounts").stream()
                        .collect(Collectors.toMap(row -> row[0], row -> row[1])))
                .as("balances against the ledger")
                .isEqualTo(expected);
    }

    private List<int[]> rowsOfAllNodes(String sql) {
        List<int[]> rows = new ArrayList<>();
        for (int node = 0; node < cluster.nodeCount(); node++) {
            try (WireClient client = cluster.connectToNode(node)) {
                client.run(sql)
                        .rows()
                        .forEach(row -> rows.add(
                                row.stream().mapToInt(Integer::parseInt).toArray()));
            }
        }
        return rows;
    }
}
