package io.pgbraid.proxy.share;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.session.Ledger;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** A statement that differs from a known one only in its values is not described, and no client can tell. */
@Timeout(60)
class KnownShapesTest {

    private static final String CREATE =
            "CREATE TABLE things (id int PRIMARY KEY, n int, day date, at timestamptz, tag uuid, doc jsonb, label text)";

    private static Ledger ledger;
    private static TestCluster cluster;

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(2).tapped().start();
        ledger = new Ledger(cluster);
        cluster.run(CREATE, "SELECT create_distributed_table('things', 'id')");
        try (WireClient plain = cluster.connectToPlain()) {
            plain.run(CREATE);
        }
    }

    @AfterAll
    static void stop() {
        ledger.close();
    }

    private static void assertSame(String template, String... values) {
        ledger.assertSameAnswers(
                Stream.of(values).map(value -> template.replace("?", value)).toArray(String[]::new));
    }

    @Test
    void otherValuesNeedNoDescribe() {
        for (String template : List.of(
                "SELECT count(*) FROM things WHERE n > ? AND label <> 'x?' AND at < '2026-01-0? 10:00+01'",
                "UPDATE things SET label = 'it''s ?', doc = '{\"a\": [?, null]}' WHERE n = ?")) {
            try (WireClient client = cluster.connect()) {
                client.run(template.replace("?", "1"));
                client.run(template.replace("?", "2"));
                assertThat(cluster.tap(0).receivedDuring(() -> client.run(template.replace("?", "3"))))
                        .noneMatch(message -> message.type() == 'D' && message.contains("S"));
            }
        }
    }

    @Test
    void numbersKeepTheirTypes() {
        assertSame(
                "SELECT count(*)::int + ? FROM things",
                "1",
                "2",
                "2147483647",
                "2147483648",
                "5000000000",
                "9223372036854775807",
                "9223372036854775808",
                "1.5",
                "1e3");
        assertSame("SELECT count(*)::int, -? FROM things", "2147483647", "2147483648", "2147483649");
        assertSame("SELECT count(*) FROM things WHERE left(label, ?) = 'a'", "1", "2", "5000000000");
    }

    @Test
    void literalsThatShapeTheResultAreNoValues() {
        assertSame("SELECT id, balance FROM ledger ORDER BY ?, 1 LIMIT 1", "1", "2", "3");
        assertSame("SELECT id::varchar(?) FROM ledger ORDER BY ledger.id LIMIT 1", "1", "2", "0");
        assertSame("SELECT balance + ? FROM ledger GROUP BY balance + 1", "1", "2");
        assertSame("SELECT DISTINCT balance + ? FROM ledger ORDER BY balance + 1", "1", "2");
        assertSame("SELECT 1 AS a, ? AS a FROM ledger ORDER BY a LIMIT 1", "1", "2");
        assertSame("SELECT array_agg(DISTINCT balance + ? ORDER BY balance + 1) FROM ledger", "1", "2");
    }

    @Test
    void badStringsKeepTheirErrorsAndPositions() {
        String query = "SELECT id FROM things WHERE ";
        assertSame(query + "n = '?'", "1", "2", "1999999999", "2999999999", "x", "");
        assertSame(
                query + "day = '?'",
                "2024-02-28",
                "2024-02-29",
                "2023-02-29",
                "2023-02-00",
                "2024-02-29T10:00Z",
                "today");
        assertSame(query + "at = '?'", "2024-02-28", "2024-02-29 23:59:59.123456789-1459", "2024-02-29 25:00");
        assertSame(
                query + "tag = '?'",
                "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11",
                "b0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11",
                "g");
        assertSame(
                query + "doc = '?'",
                "1",
                "{}",
                "[1, {\"a\": \"b\"}]",
                "[1,]",
                "{1: 2}",
                "01",
                "1 2",
                "\"\\u0000\"",
                "[v]",
                "{\"a\"}",
                "truefalse");
        assertSame(query + "'?' BETWEEN label AND n", "1", "2", "x");
        assertSame(query + "'?' IS NULL", "a", "b", "c");
    }
}
