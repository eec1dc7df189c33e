package io.pgbraid.proxy.session;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.ProxyProcess;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Long statements of many kinds, against a real heap and with the flags of the launcher. The ledger cannot check itself. */
@Tag("long")
@Timeout(600)
class SmallHeapStatementsTest {
    private static final TestCluster CLUSTER = TestCluster.start(2);
    private static final int LONGEST_RUN = 200_000;
    private static final String NOTHING_COUNTED = "pgbraid_statement_memory_bytes||0";

    /** Each has a part between braces, which is repeated. A # in it stands for a number that counts up. */
    private static final List<String> KINDS = """
            SELECT 1 WHERE 1 IN (1{,1})
            SELECT count(*) FROM items WHERE id IN (1{,#})
            SELECT count(*) FROM items WHERE id IN (1{,#+1})
            SELECT count(*) FROM items WHERE id = ANY (ARRAY[1{,1.0}])
            SELECT count(*) FROM items JOIN (VALUES (1){,(#)}) v (id) USING (id)
            SELECT count(*) FROM items WHERE note = ''{ OR id=#}
            INSERT INTO items VALUES (1,''){,(#,'')}
            INSERT INTO events (id) VALUES (1){,(#)}
            UPDATE items SET note = '' WHERE note = '{語x}'
            SELECT count(*) FROM items /* {xxxxxxxx} */
            SELECT 1{;SELECT 1}
            DO $$ DECLARE n int; BEGIN {n:=#;} END $$
            CREATE OR REPLACE FUNCTION f() RETURNS int LANGUAGE plpgsql AS $$ DECLARE n int; BEGIN {n:=#;} RETURN n; END $$; SELECT f()
            PREPARE p AS SELECT count(*) FROM items WHERE id IN (1{,#+1}); EXECUTE p
            SET app.note = '{xxxxxxxx}'
            """.lines().toList();

    @BeforeAll
    static void load() {
        CLUSTER.run(
                "CREATE TABLE items (id int, note text); CREATE TABLE events (id int, no serial, at timestamptz DEFAULT now())",
                "SELECT create_distributed_table('items', 'id'), create_distributed_table('events', 'id')");
    }

    @AfterAll
    static void stop() {
        CLUSTER.close();
    }

    private static ProxyProcess start(int heapMegabytes) {
        return CLUSTER.startProxyProcess(List.of(
                "-Xmx" + heapMegabytes + "m",
                "-XX:-UseSerialGC",
                "-XX:+UseParallelGC",
                "-XX:+ExitOnOutOfMemoryError",
                "-Xss4m"));
    }

    private static WireClient connect(ProxyProcess proxy) {
        return WireClient.connect(proxy.port(), CLUSTER.database());
    }

    private static String statement(String kind, int length) {
        String[] parts = kind.split("[{}]", -1);
        StringBuilder run = new StringBuilder();
        for (int number = 0; run.length() < Math.min(length, LONGEST_RUN); number++) {
            run.append(parts[1].replace("#", Integer.toString(number)));
        }
        return parts[0] + run.toString().repeat(Math.max(1, length / LONGEST_RUN)) + parts[2];
    }

    /** Runs the work on so many sessions at once, each of which must still answer afterwards. */
    private static void atOnce(ProxyProcess proxy, int clients, Consumer<WireClient> work) {
        IntStream.range(0, clients)
                .mapToObj(index -> CompletableFuture.runAsync(
                        () -> {
                            try (WireClient client = connect(proxy)) {
                                work.accept(client);
                                assertThat(client.value("SELECT 1")).isEqualTo("1");
                            }
                        },
                        task -> new Thread(task).start()))
                .toList()
                .forEach(CompletableFuture::join);
    }

    private static void runOrBeRefused(WireClient client, String kind, Function<WireClient, Response> request) {
        client.run("BEGIN");
        assertThat(request.apply(client).sqlState()).as(kind).isIn(null, "54000", "54001");
        client.run("ROLLBACK");
    }

    private static void assertWell(ProxyProcess proxy) {
        assertThat(proxy.output()).doesNotContain("OutOfMemory");
        try (WireClient client = connect(proxy)) {
            eventually(() -> assertThat(client.run("SHOW STATS").lines()).contains(NOTHING_COUNTED));
        }
    }

    @ParameterizedTest
    @CsvSource({"128, 120000, 2", "128, 20000000, 2", "512, 20000000, 1"})
    void noKindEndsTheProxy(int heapMegabytes, int length, int clients) {
        try (ProxyProcess proxy = start(heapMegabytes)) {
            for (String kind : KINDS) {
                String sql = statement(kind, length);
                atOnce(
                        proxy,
                        kind.startsWith("CREATE") ? 1 : clients,
                        client -> runOrBeRefused(client, kind, own -> own.simple(sql)));
            }
            List<String> array = List.of("{" + "1234567,".repeat(length / 8) + "2}");
            atOnce(
                    proxy,
                    clients,
                    client -> runOrBeRefused(
                            client,
                            "array",
                            own -> own.extended("SELECT count(*) FROM items WHERE id = ANY ($1)", false, array)));
            assertWell(proxy);
        }
    }

    @Test
    void noCrowdEndsTheProxyOrHoldsUpShortStatements() {
        try (ProxyProcess proxy = start(128);
                WireClient bystander = connect(proxy)) {
            String sql = statement(KINDS.get(1), 1_000_000);
            CompletableFuture<Void> crowd = CompletableFuture.runAsync(() ->
                    atOnce(proxy, 100, client -> runOrBeRefused(client, "crowd", own -> own.simple(sql))));
            for (int length = 3000; !crowd.isDone(); length++) {
                bystander.run("SELECT count(*) FROM items WHERE note = '" + "x".repeat(length) + "'");
            }
            crowd.join();
            AtomicInteger shapes = new AtomicInteger();
            String medium = statement(KINDS.get(5), 1500);
            atOnce(
                    proxy,
                    3,
                    client -> IntStream.range(0, 80)
                            .forEach(unused -> client.run(
                                    medium.replace("count(*)", "count(*) AS c" + shapes.incrementAndGet()))));
            assertWell(proxy);
        }
    }

    @Test
    void halfSentMessagesAndPlansThatNobodyAwaitsAreLetGo() {
        try (ProxyProcess proxy = start(128);
                WireClient bystander = connect(proxy)) {
            byte[] half = ByteBuffer.allocate(1_000_000)
                    .put((byte) 'Q')
                    .putInt(8 << 20)
                    .array();
            List<WireClient> stalled = Stream.generate(
                            () -> connect(proxy).bytes(half).send())
                    .limit(200)
                    .toList();
            assertThat(bystander.value("SELECT length('" + "x".repeat(30_000) + "')"))
                    .isEqualTo("30000");
            stalled.forEach(WireClient::close);
            assertWell(proxy);

            try (WireClient impatient = connect(proxy)) {
                impatient.query(statement(KINDS.get(5), 120_000)).send();
                eventually(() -> assertThat(bystander.run("SHOW STATS").lines()).doesNotContain(NOTHING_COUNTED));
                impatient.cancel();
                assertThat(impatient.reply().sqlState()).isEqualTo("57014");
                assertWell(proxy);
            }
        }
    }

    @Test
    void usualBulkStatementsFit() {
        try (ProxyProcess proxy = start(512);
                WireClient client = connect(proxy)) {
            client.run("BEGIN");
            String rows = IntStream.range(0, 50_000)
                    .mapToObj(id -> "(" + id + ", 'a note of the usual length for row " + id + "')")
                    .collect(Collectors.joining(", "));
            assertThat(client.run("INSERT INTO items VALUES " + rows).tags()).containsExactly("INSERT 0 50000");
            String ids = IntStream.range(0, 100_000).mapToObj(Integer::toString).collect(Collectors.joining(", "));
            assertThat(client.value("SELECT count(*) FROM items WHERE id IN (" + ids + ")"))
                    .isEqualTo("50000");
        }
    }
}
