package io.pgbraid.proxy.session;

import static io.pgbraid.testing.Eventually.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** The budget's rules, on a proxy whose budget is small. {@code SmallHeapStatementsTest} tries real heaps. */
@Timeout(60)
class StatementMemoryTest {
    private static final TestCluster CLUSTER =
            TestCluster.builder(2).set(ConfigKeys.STATEMENT_MEMORY, 8L << 20).start();
    private static final String TOO_LONG = "SELECT 1 WHERE 1 IN (1" + ",1".repeat(300_000) + ")";

    private final WireClient client = CLUSTER.connect();

    @BeforeAll
    static void load() {
        CLUSTER.run("CREATE TABLE items (id int, note text)", "SELECT create_distributed_table('items', 'id')");
    }

    @AfterEach
    void nothingStaysCounted() {
        client.close();
        eventually(() -> assertThat(used()).isZero());
    }

    @AfterAll
    static void stop() {
        CLUSTER.close();
    }

    private static double used() {
        return CLUSTER.proxy().metrics().registry().getSampleValue("pgbraid_statement_memory_bytes");
    }

    private static String literal(int characters) {
        return "SELECT length('" + "x".repeat(characters) + "')";
    }

    @Test
    void aRefusedStatementFailsLikeAnyOther() {
        client.run("BEGIN; INSERT INTO items VALUES (1); SAVEPOINT s");
        for (String sql : List.of(TOO_LONG, literal(5 << 20))) {
            Response simple = client.simple(sql);
            assertThat(simple.sqlState()).isEqualTo("54000");
            assertThat(simple.status()).isEqualTo('E');
            client.run("ROLLBACK TO s");
            assertThat(client.extended(sql, false, List.of()).types()).isEqualTo("EZ");
            client.run("ROLLBACK TO s");
        }
        assertThat(client.extended("SELECT $1", false, List.of("x".repeat(5 << 20)))
                        .sqlState())
                .isEqualTo("54000");
        client.run("ROLLBACK TO s");
        assertThat(client.value("SELECT count(*) FROM items WHERE id = 1")).isEqualTo("1");
    }

    @Test
    void aRefusedParseLeavesNoOlderStatementInItsPlace() {
        for (String sql : List.of(TOO_LONG, literal(5 << 20))) {
            client.parse("", "SELECT 1").sync().reply();
            assertThat(client.parse("", sql).sync().reply().sqlState()).isEqualTo("54000");
            assertThat(client.bind("", "").execute("", 0).sync().reply().sqlState())
                    .isEqualTo("26000");
        }
    }

    @Test
    void keptStatementsCountButNeverCrowdOutShortOnes() {
        try (WireClient hoarder = CLUSTER.connect()) {
            int kept = 0;
            while (hoarder.parse("s" + kept, literal(40_000)).sync().reply().sqlState() == null) {
                kept++;
            }
            assertThat(kept).isBetween(10, 40);
            assertThat(client.simple(literal(100_000)).sqlState()).isEqualTo("54000");
            assertThat(client.value(literal(30_000))).isEqualTo("30000");
            assertThat(client.parse("own", "SELECT count(*) FROM items")
                            .sync()
                            .reply()
                            .sqlState())
                    .isNull();
            hoarder.run("DEALLOCATE ALL");
            assertThat(client.value(literal(100_000))).isEqualTo("100000");
        }
    }

    @Test
    void portalsCountUntilTheirTransactionEnds() {
        client.run("BEGIN");
        client.parse("s", "SELECT length($1)");
        IntStream.range(0, 10).forEach(portal -> client.bind("p" + portal, "s", "x".repeat(500_000)));
        assertThat(client.sync().reply().sqlState()).isEqualTo("54000");
        client.run("ROLLBACK");
        assertThat(used()).isLessThan(4096);
    }

    @Test
    void aPipelineMayBeLongerThanTheBudget() {
        IntStream.range(0, 100)
                .forEach(
                        index -> client.parse("", literal(100_000)).bind("", "").execute("", 0));
        assertThat(client.sync().reply().lines()).hasSize(100).containsOnly("100000");
    }

    @Test
    void aHalfSentMessageCountsWithWhatHasCome() {
        client.bytes(ByteBuffer.allocate(100_000)
                        .put((byte) 'Q')
                        .putInt(3 << 20)
                        .array())
                .send();
        eventually(() -> assertThat(used()).isBetween(100_000.0, 500_000.0));
    }

    @Test
    void copyDataOfAnySizePassesButARowMustFit() {
        byte[] rows = ("2\t" + "x".repeat(999) + "\n").repeat(10_000).getBytes(UTF_8);
        assertThat(client.copy("COPY items FROM STDIN", rows, rows.length).tags())
                .containsExactly("COPY 10000");
        byte[] row = ("3\t" + "x".repeat(4 << 20)).getBytes(UTF_8);
        assertThat(client.copy("COPY items FROM STDIN", row, row.length).sqlState())
                .isEqualTo("54000");
        assertThat(client.run("DELETE FROM items").tags()).containsExactly("DELETE 10000");
    }

    @Test
    void longDefinitionsCannotGrowTheCatalogWithoutBound() {
        client.run("BEGIN");
        String create = "CREATE FUNCTION f%d() RETURNS int LANGUAGE sql AS 'SELECT 1 /*" + "x".repeat(300_000) + "*/'";
        assertThat(IntStream.range(0, 4)
                        .mapToObj(number ->
                                client.simple(create.formatted(number)).sqlState()))
                .startsWith(null, null)
                .contains("54000");
    }
}
