package io.pgbraid.proxy.execution;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.testing.ProxyProcess;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Http;
import io.pgbraid.testing.Message;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import java.util.zip.CRC32;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Queries over 80 MB of rows, in a proxy with a real heap of 128 MB. The ledger cannot see what it was not told. */
@Tag("long")
class SmallHeapTest {
    private static final int ROWS = 400_000;
    private static final String SELF_JOIN = "SELECT a.t, b.t FROM big a JOIN big b ON a.k = b.k";
    private static final String NUMBERING = "SELECT t, row_number() OVER (ORDER BY t) FROM big";

    private static final String READER = "small_heap_reader";

    private static TestCluster cluster;
    private static ProxyProcess proxy;

    /** Stands for a result in any order, without holding it. */
    private record Digest(long rows, long sum, @Nullable String sqlState) {}

    @BeforeAll
    static void createTables() {
        cluster = TestCluster.start(2);
        proxy = cluster.startProxyProcess(ProxyProcess.withHeap(128));
        try (WireClient plain = cluster.connectToPlain();
                WireClient sharded = connect()) {
            for (WireClient client : List.of(plain, sharded)) {
                client.run("CREATE TABLE big (id int, k int, t text COLLATE \"C\")");
                client.run("CREATE TABLE small (id int)");
            }
            sharded.run("SELECT create_distributed_table('big', 'id'), create_distributed_table('small', 'id')");
            for (WireClient client : List.of(plain, sharded)) {
                client.run(
                        "INSERT INTO big SELECT n, n * 7 %% %1$d, rpad(md5(n::text), 200, 'x') FROM generate_series(1, %1$d) n"
                                .formatted(ROWS));
                client.run("INSERT INTO small SELECT generate_series(1, 200)");
                client.run("ANALYZE big, small");
            }
            sharded.run("CREATE ROLE " + READER + " LOGIN");
            sharded.run("GRANT SELECT ON big, small TO " + READER);
        }
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    @AfterEach
    void theProxyLivesAndHoldsNothing() {
        assertThat(proxy.output()).doesNotContain("OutOfMemoryError");
        eventually(() -> assertThat(Http.get(proxy.metricsPort(), "/metrics").body())
                .contains("\npgbraid_executor_memory_bytes 0.0\n", "\npgbraid_executor_spill_bytes 0.0\n"));
    }

    @Test
    void sixJoinsAndWindowsSpillAtOnce() {
        List<String> queries = List.of(SELF_JOIN, NUMBERING);
        List<CompletableFuture<Digest>> runs = IntStream.range(0, 6)
                .mapToObj(run -> CompletableFuture.supplyAsync(
                        () -> viaProxy(queries.get(run % 2)), task -> new Thread(task).start()))
                .toList();
        List<Digest> expected = queries.stream().map(SmallHeapTest::onPlain).toList();
        for (int run = 0; run < runs.size(); run++) {
            assertThat(runs.get(run).join()).isEqualTo(expected.get(run % 2));
        }
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                """
                SELECT lag(t) OVER w, ntile(7) OVER w, sum(k) OVER w, max(t) OVER (w ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING),
                       sum(k) OVER (w ROWS 500 PRECEDING)
                FROM big WINDOW w AS (ORDER BY id)""",
                "WITH RECURSIVE r AS (SELECT k % 2 n, t FROM big WHERE id <= 120000 UNION SELECT 1 - n, t FROM r) SELECT * FROM r",
                "SELECT id, repeat(id::text, 400000) FROM small ORDER BY id",
                "SELECT DISTINCT t COLLATE \"en-US-x-icu\" FROM big WHERE id <= 200000",
                // The planner expects few rows on the right, and so sends them to the nodes at first.
                "SELECT count(*) FROM big a JOIN big b ON a.t = b.t WHERE b.k % 4 = 0",
                "SELECT x.t FROM (SELECT DISTINCT id % 2 n, repeat('x', 1000000 * (id = 1)::int) t FROM small) x"
                        + " JOIN (SELECT id % 2 n FROM small OFFSET 0) y USING (n)"
            })
    void matchesPlainPostgres(String sql) {
        assertThat(viaProxy(sql)).isEqualTo(onPlain(sql));
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT length(string_agg(t, ',' ORDER BY k)) FROM big",
                "SELECT repeat('x', 60000000) FROM small WHERE id < 3 ORDER BY id",
                "COPY (SELECT repeat(chr(10), 9000000) FROM small WHERE id < 4) TO STDOUT",
                "SELECT repeat(n::text, 1000000) FROM (SELECT row_number() OVER () n FROM small) s"
            })
    void whatCannotSpillFailsAlone(String sql) {
        try (WireClient client = connect()) {
            assertThat(digest(client, sql).sqlState()).isEqualTo(SqlState.OUT_OF_MEMORY);
            assertThat(client.value("SELECT count(*) FROM small")).isEqualTo("200");
        }
    }

    @Test
    void clientsThatStopReadingHoldLittle() {
        List<String> queries =
                List.of("SELECT t FROM big", "COPY big TO STDOUT", "SELECT repeat('x', 200000) FROM small ORDER BY id");
        List<WireClient> stalled =
                Stream.generate(SmallHeapTest::connect).limit(9).toList();
        try {
            for (int i = 0; i < stalled.size(); i++) {
                assertThat(stalled.get(i)
                                .query(queries.get(i % 3))
                                .readUntil("DdE")
                                .sqlState())
                        .isNull();
            }
            String sql = "SELECT t, rank() OVER (ORDER BY t) FROM big WHERE id <= 100000";
            assertThat(viaProxy(sql)).isEqualTo(onPlain(sql));
        } finally {
            stalled.forEach(WireClient::close);
        }
    }

    @Test
    void idleCursorsAreBounded() {
        try (WireClient client = connect()) {
            client.run("BEGIN");
            String script = IntStream.range(0, 300)
                    .mapToObj("DECLARE c%1$d CURSOR FOR SELECT t FROM big; FETCH 1000 FROM c%1$d"::formatted)
                    .collect(Collectors.joining("; "));
            assertThat(digest(client, script).sqlState()).isEqualTo(SqlState.OUT_OF_MEMORY);
            client.run("ROLLBACK; BEGIN");
            int open = 0;
            while (digest(
                                    client,
                                    "SAVEPOINT s; DECLARE c%1$d CURSOR FOR SELECT t FROM big; FETCH 1000 FROM c%1$d"
                                            .formatted(open))
                            .sqlState()
                    == null) {
                open++;
            }
            assertThat(open).isGreaterThan(4);
            assertThat(viaProxy(NUMBERING)).as("beside the cursors").isEqualTo(onPlain(NUMBERING));
        }
    }

    @Test
    void anErrorThatQuotesAHugeValueIsCutOff() {
        try (WireClient client = connect()) {
            Response reply = client.simple("SELECT repeat('x', 60000000)::int");
            assertThat(reply.sqlState()).isEqualTo(SqlState.INVALID_TEXT_REPRESENTATION);
            assertThat(reply.error().get('M')).startsWith("invalid input syntax for type integer: \"xxx");
            assertThat(client.value("SELECT 1")).isEqualTo("1");
        }
    }

    @Test
    void aWriteWhoseRowsDoNotFitChangesNothing() {
        try (WireClient client = connect()) {
            assertThat(client.simple("DELETE FROM small WHERE id < 3 RETURNING repeat('x', 60000000)")
                            .sqlState())
                    .isEqualTo(SqlState.OUT_OF_MEMORY);
            client.run("BEGIN");
            client.parse("", "DELETE FROM small RETURNING repeat('x', 300000)")
                    .bind("", "")
                    .execute("", 1)
                    .sync();
            assertThat(client.reply().sqlState()).isEqualTo(SqlState.OUT_OF_MEMORY);
            client.run("COMMIT");
            assertThat(client.value("SELECT count(*) FROM small")).isEqualTo("200");
        }
    }

    @Test
    void aHeldCursorStaysInTheProxyIfItsRowsCannotGoToTheHomeNode() {
        try (WireClient client = connect()) {
            client.run("DECLARE held SCROLL CURSOR WITH HOLD FOR SELECT id, t FROM big WHERE id <= 250000 ORDER BY id");
            assertThat(client.value("FETCH LAST FROM held")).isEqualTo("250000");
            assertThat(client.value("FETCH ABSOLUTE 7 FROM held")).isEqualTo("7");
        }
    }

    private static WireClient connect() {
        return WireClient.connect(proxy.port(), cluster.database());
    }

    private static Digest viaProxy(String sql) {
        try (WireClient client =
                WireClient.connect(proxy.port(), Map.of("user", READER, "database", cluster.database()))) {
            return digest(client, sql);
        }
    }

    private static Digest onPlain(String sql) {
        try (WireClient client = cluster.connectToPlain()) {
            Digest digest = digest(client, sql);
            assertThat(digest.sqlState()).isNull();
            return digest;
        }
    }

    private static Digest digest(WireClient client, String sql) {
        long rows = 0;
        long sum = 0;
        String sqlState = null;
        client.query(sql).send();
        for (Message message = client.read(); message.type() != 'Z'; message = client.read()) {
            if (message.type() == 'D') {
                CRC32 checksum = new CRC32();
                checksum.update(message.body());
                sum += checksum.getValue();
                rows++;
            } else if (message.type() == 'E') {
                sqlState = message.fields().get('C');
            }
        }
        return new Digest(rows, sum, sqlState);
    }
}
