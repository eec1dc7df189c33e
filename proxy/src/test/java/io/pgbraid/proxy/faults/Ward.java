package io.pgbraid.proxy.faults;

import static io.pgbraid.testing.Eventually.eventually;
import static java.util.Objects.requireNonNull;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.session.Ledger;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.SqlFailure;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.regex.Pattern;

/** A ledger on three tapped nodes of its own, a reference table, and clients that are no superusers. */
final class Ward implements AutoCloseable {
    /** Twice the promised 5 s, for a crowded machine. Without the promise these waits take 15 s, or have no end. */
    static final Duration BOUND = Duration.ofSeconds(10);

    static final String TOTAL = Integer.toString(Ledger.ROWS * 100);

    private static final Pattern KEY = Pattern.compile("@(\\d)\\.(\\d)");

    final TestCluster cluster = TestCluster.builder(3).ownNodes().tapped().start();

    private final Ledger ledger = new Ledger(cluster);
    private final ExecutorService threads = Executors.newCachedThreadPool();
    private final List<WireClient> clients = new CopyOnWriteArrayList<>();

    Ward() {
        cluster.run(
                "CREATE TABLE units AS SELECT 'kg' AS name",
                "SELECT create_reference_table('units')",
                "CREATE TYPE mark AS ENUM ('200')",
                "CREATE ROLE teller LOGIN",
                "GRANT ALL ON ledger, units TO teller");
    }

    /** It reads by index, so that SERIALIZABLE transactions on different rows do not fail each other. */
    WireClient connect(int port) {
        WireClient client = WireClient.connect(
                port, Map.of("user", "teller", "database", cluster.database(), "enable_seqscan", "off"));
        clients.add(client);
        return client;
    }

    /** Replaces @1.2 with the third key of node 1, and so on. */
    String sql(String template, Object... values) {
        return KEY.matcher(template.formatted(values))
                .replaceAll(key ->
                        Integer.toString(ledger.key(Integer.parseInt(key.group(1)), Integer.parseInt(key.group(2)))));
    }

    /** Moves 1 between the rows that have this index on two nodes. */
    String transfer(int from, int to, int row) {
        return sql(
                "UPDATE ledger SET balance = balance - 1 WHERE id = @%d.%d; UPDATE ledger SET balance = balance + 1 WHERE id = @%d.%d",
                from, row, to, row);
    }

    /** Gives 200, whatever was moved between those rows. */
    String sumOfPair(int first, int second, int row) {
        return sql("SELECT sum(balance) FROM ledger WHERE id IN (@%d.%d, @%d.%d)", first, row, second, row);
    }

    /** Sends it now. The answer fails unless it comes within the {@link #BOUND}. */
    CompletableFuture<Response> send(WireClient client, String sql) {
        client.query(sql).send();
        return CompletableFuture.supplyAsync(client::reply, threads).orTimeout(BOUND.toMillis(), TimeUnit.MILLISECONDS);
    }

    /** The rows of a statement that must succeed in time. */
    List<String> run(WireClient client, String sql) {
        return SqlFailure.check(send(client, sql).join(), sql).lines();
    }

    /** Holds a keeper's request: the first that follows the barrier's answer, on another connection. */
    Trap holdExport(int node) {
        AtomicInteger barrier = new AtomicInteger();
        return cluster.tap(node).hold(passage -> {
            if (passage.isControl()) {
                return false;
            }
            if (!passage.toNode()
                    && passage.message().type() == 'D'
                    && passage.message().contains("t")) {
                barrier.compareAndSet(0, passage.connection());
            }
            return passage.toNode() && barrier.get() != 0 && barrier.get() != passage.connection();
        });
    }

    void awaitLockWaits(int node, int count) {
        try (WireClient direct = cluster.connectToNode(node)) {
            eventually(() -> assertThat(Integer.parseInt(
                            requireNonNull(direct.value("SELECT count(*) FROM pg_locks WHERE NOT granted"))))
                    .isGreaterThanOrEqualTo(count));
        }
    }

    /** Waits until every node serves, and none has a part or a lock left. */
    void assertWholeAgain(int port) {
        WireClient client = connect(port);
        eventually(() ->
                assertThat(client.value("SELECT sum(balance) FROM ledger")).isEqualTo(TOTAL));
        eventually(() -> assertThat(
                        cluster.valueOnEachNode(
                                "SELECT (SELECT count(*) FROM pg_prepared_xacts)"
                                        + " + (SELECT count(*) FROM pg_locks WHERE relation = 'ledger'::regclass AND mode <> 'SIReadLock')"))
                .containsOnly("0"));
        assertThat(client.value("SELECT sum(balance) FROM ledger")).isEqualTo(TOTAL);
    }

    /** Ends the clients, and with them what a failed test has left open. */
    void dismissClients() {
        clients.forEach(WireClient::close);
        clients.clear();
    }

    @Override
    public void close() {
        dismissClients();
        threads.shutdown();
        ledger.close();
    }
}
