package io.pgbraid.proxy.share;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.session.Ledger;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Eventually;
import io.pgbraid.testing.Message;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Point reads share round trips, and no client can tell. */
@Timeout(60)
class SharedReadsTest {
    private static Ledger ledger;
    private static TestCluster cluster;

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(2).set(ConfigKeys.EVENT_LOOPS, 1).tapped().start();
        ledger = new Ledger(cluster);
    }

    @AfterAll
    static void stop() {
        ledger.close();
    }

    private static String read(int index) {
        return "SELECT id FROM ledger WHERE id = " + ledger.key(1, index);
    }

    /** Sends the queries while another read holds the lane, so that they gather into one batch. */
    private static List<Response> together(List<String> queries, Consumer<List<Message>> checkBatch) {
        List<WireClient> clients =
                Stream.generate(cluster::connect).limit(queries.size() + 1L).toList();
        WireClient first = clients.get(queries.size());
        List<Response> replies = new ArrayList<>();
        try {
            checkBatch.accept(cluster.tap(1).receivedDuring(() -> {
                Trap held = cluster.tap(1).holdReply("SELECT 1");
                first.query(read(0)).send();
                held.awaitHit();
                IntStream.range(0, queries.size())
                        .forEach(index ->
                                clients.get(index).query(queries.get(index)).send());
                held.release();
                first.reply();
                IntStream.range(0, queries.size())
                        .forEach(index -> replies.add(clients.get(index).reply()));
            }));
            return replies;
        } finally {
            clients.forEach(WireClient::close);
        }
    }

    @Test
    void readsOfSeveralClientsShareOneSync() {
        Eventually.eventually(() -> {
            List<Response> replies = together(
                    List.of(read(1), read(2), read(3), read(4)),
                    messages -> assertThat(messages.stream()
                                    .map(message -> String.valueOf(message.type()))
                                    .collect(Collectors.joining()))
                            .contains("BDEBDE")
                            .doesNotContain("Q"));
            IntStream.range(0, 4)
                    .forEach(index -> assertThat(replies.get(index).lines())
                            .containsExactly(Integer.toString(ledger.key(1, index + 1))));
        });
    }

    @Test
    void errorInABatchReachesOnlyItsOwnClient() {
        String failing = read(2) + " AND balance = 'x'";
        List<Response> replies = together(List.of(read(1), failing, read(3)), messages -> {});
        assertThat(replies).extracting(Response::sqlState).containsExactly(null, "22P02", null);
        assertThat(replies.get(1).error().get('P')).isEqualTo(Integer.toString(failing.indexOf("'x'") + 1));
        assertThat(replies.get(2).lines()).containsExactly(Integer.toString(ledger.key(1, 3)));
    }

    @Test
    void readThatWaitsForALockHoldsUpNobodyAndCanBeCancelled() {
        cluster.run(
                "CREATE TABLE locked (id int PRIMARY KEY)",
                "SELECT create_distributed_table('locked', 'id', colocate_with => 'ledger')",
                read(0));
        try (WireClient locker = cluster.connectToNode(1);
                WireClient stuck = cluster.connect();
                WireClient other = cluster.connect()) {
            locker.run("BEGIN; LOCK locked");
            stuck.query("SELECT id FROM locked WHERE id = " + ledger.key(1)).send();
            assertThat(other.value(read(1))).isEqualTo(Integer.toString(ledger.key(1, 1)));
            Eventually.eventually(() -> assertThat(cluster.valueOnEachNode(
                            "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND query LIKE 'SELECT id FROM locked WHERE id = "
                                    + ledger.key(1) + "'"))
                    .containsExactly("0", "1"));
            stuck.cancel();
            assertThat(stuck.reply().sqlState()).isEqualTo("57014");
        }
    }

    @Test
    void liftedLiteralsKeepTheirMeaning() {
        String create =
                "CREATE TABLE kinds (k bigint PRIMARY KEY, small smallint, code char(3), at date, \"Body\" text)";
        String fill =
                "INSERT INTO kinds VALUES (-2147483648, 1, 'a', '2024-02-01', 'é'), (5000000000, 2, 'b ', NULL, repeat('x', 100000)), (7, 3, NULL, NULL, '')";
        cluster.run(create, "SELECT create_distributed_table('kinds', 'k')", fill);
        try (WireClient plain = cluster.connectToPlain()) {
            plain.run(create + "; " + fill);
        }
        List<String> conditions = List.of(
                "k = -2147483648",
                "k = 5000000000",
                "k = 7",
                "k = '7'",
                "k = 8",
                "k = 99999999999999999999",
                "k = 7 AND small = 70000",
                "k = 7 AND code = 3",
                "k = 5000000000 AND code = 'b'",
                "(t.k = - 2147483648 AND (at = '2024-02-01'))",
                "k = -2147483648 AND \"Body\" = E'\\u00e9'",
                "k = 7 LIMIT 0",
                "k = 7 LIMIT -1",
                "k = 7 ORDER BY k LIMIT 1",
                "other.k = 7",
                "k = $1");
        ledger.assertSameAnswers(Stream.of("*", "t.code AS c, \"Body\"")
                .flatMap(columns ->
                        conditions.stream().map(condition -> "SELECT " + columns + " FROM kinds t WHERE " + condition))
                .toArray(String[]::new));
    }

    @Test
    void settingTurnsSharingOff() {
        try (WireClient client = cluster.connect()) {
            client.run("SET pgbraid.share_reads = off");
            client.run(read(0));
            assertThat(cluster.tap(1).receivedDuring(() -> client.run(read(0))))
                    .singleElement()
                    .satisfies(message -> assertThat(message.strings()).containsExactly(read(0)));
        }
    }
}
