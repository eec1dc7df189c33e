package io.pgbraid.proxy.write;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Message;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Write plans in a running cluster: what EXPLAIN shows and runs, what is cached, and that a refusal comes first. */
class WritePlanTest {
    private static final String TABLES = """
            CREATE TABLE stock (id int PRIMARY KEY, n int);
            CREATE TABLE tickets (k int, id serial, at timestamptz DEFAULT now());
            CREATE TABLE kinds (id serial PRIMARY KEY, name text);
            CREATE TABLE notes (id int);
            CREATE SEQUENCE numbers;
            CREATE FUNCTION note_count() RETURNS bigint STABLE LANGUAGE sql AS 'SELECT count(*) FROM notes';
            INSERT INTO stock SELECT n, n FROM generate_series(1, 8) n;
            INSERT INTO tickets (k) SELECT generate_series(1, 4);
            INSERT INTO kinds (name) VALUES ('a'), ('b')""";
    private static final String CONTENTS = """
            SELECT 's', id, n FROM stock UNION ALL SELECT 't', k, 0 FROM tickets
            UNION ALL SELECT name, id, 0 FROM kinds UNION ALL SELECT 'n', id, 0 FROM notes ORDER BY 1, 2, 3""";
    private static final String SEQUENCES =
            "SELECT sequencename, last_value FROM pg_sequences WHERE schemaname = 'public' ORDER BY 1";

    private static TestCluster cluster;

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(2).tapped().start();
        cluster.run(
                TABLES,
                "SELECT create_distributed_table('stock', 'id')",
                "SELECT create_distributed_table('tickets', 'k', colocate_with => 'none')",
                "SELECT create_reference_table('kinds')");
        try (WireClient plain = cluster.connectToPlain()) {
            plain.run(TABLES);
        }
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    /** The step at the top of the plan comes after the line with the route. */
    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '`', textBlock = """
            INSERT INTO stock VALUES (11, 1), (12, 1), (10 + 3, 1), (14, 1) RETURNING *    | Modify            | 4
            INSERT INTO stock VALUES (1, 1), (3, 1) ON CONFLICT (id) DO UPDATE SET n = 0   | Modify            | 2
            INSERT INTO tickets (k) SELECT n FROM stock                                    | Modify            | 8
            UPDATE stock SET n = -t.k FROM tickets t WHERE t.k = n                         | Modify            | 4
            DELETE FROM stock WHERE n > 5                                                  | Modify            | 3
            MERGE INTO stock USING tickets t ON stock.id = t.k + 6 WHEN NOT MATCHED THEN INSERT VALUES (t.k + 6) | Modify | 2
            UPDATE stock SET id = id + 100                                                 | Move Rows         | 8
            UPDATE kinds SET name = 'z' WHERE id = 1                                       | Replicate         | 1
            WITH gone AS (DELETE FROM stock RETURNING id) INSERT INTO notes TABLE gone     | Write On One Node | 8
            SELECT id, note_count() FROM stock                                             | Read On One Node  | 8
            """)
    void explainRunsAWriteOnlyWithAnalyze(String sql, String step, int rows) {
        try (WireClient client = cluster.connect();
                WireClient plain = cluster.connectToPlain()) {
            List.of(client, plain).forEach(each -> each.run("BEGIN"));
            List<String> sequences = client.run(SEQUENCES).lines();
            assertThat(client.run("EXPLAIN " + sql).lines().get(1))
                    .startsWith(step)
                    .doesNotContain("actual");
            assertThat(client.run(CONTENTS).lines())
                    .isEqualTo(plain.run(CONTENTS).lines());
            assertThat(client.run(SEQUENCES).lines()).isEqualTo(sequences);

            List<String> analyzed = client.run("EXPLAIN ANALYZE " + sql).lines();
            plain.run("EXPLAIN ANALYZE " + sql);
            assertThat(analyzed.get(1)).startsWith(step).contains("(actual rows=" + rows + " ");
            assertThat(analyzed.get(analyzed.size() - 1)).startsWith("Execution Time: ");
            assertThat(client.run(CONTENTS).lines())
                    .isEqualTo(plain.run(CONTENTS).lines());
            List.of(client, plain).forEach(each -> each.run("ROLLBACK"));
        }
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT id, note_count() FROM stock",
                "SELECT s.id, note_count() FROM stock s WHERE n IN (SELECT k + 0 * note_count() FROM tickets) OR n > 4",
                "SELECT id, nextval('numbers') FROM stock",
                "SELECT id, lastval() FROM stock"
            })
    void explainAnalyzeRunsAReadThatNeedsTheHomeNodeOutsideABlock(String sql) {
        try (WireClient client = cluster.connect()) {
            client.run("SELECT nextval('numbers')");
            assertThat(client.run("EXPLAIN ANALYZE " + sql).lines().get(1)).contains("(actual rows=8 ");
        }
    }

    @Test
    void explainsAsJsonWithTheRowsOfEachStep() {
        try (WireClient client = cluster.connect();
                WireClient plain = cluster.connectToPlain()) {
            client.run("BEGIN");
            String json = client.value(
                    "EXPLAIN (ANALYZE, FORMAT JSON) DELETE FROM stock WHERE n IN (SELECT k * 3 FROM tickets)");
            client.run("ROLLBACK");
            assertThat(plain.run("SELECT step ->> 'Node Type', step ->> 'Actual Rows' FROM jsonb_path_query($json$"
                                    + json + "$json$, 'strict $.** ? (exists (@.\"Node Type\"))') step")
                            .lines())
                    .containsSubsequence("Modify|2", "Subplan|4", "Read|4")
                    .anyMatch(line -> line.startsWith("Gather"));
        }
    }

    /** PostgreSQL 15 does not know GENERIC_PLAN. */
    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            INSERT INTO stock VALUES ($1, $2), ($3, 0)                                        | Route Values: 2 rows by id
            UPDATE stock SET id = $1 WHERE n = $2                                             | Move Rows: public.stock
            DELETE FROM stock WHERE id IN ($1, $2) AND n IN (SELECT id FROM tickets WHERE k = $3) | On node1, node2: SELECT
            UPDATE kinds SET name = $1 WHERE id = $2                                          | Replicate: public.kinds
            """)
    void explainsAGenericPlan(String sql, String line) {
        try (WireClient client = cluster.connect();
                WireClient plain = cluster.connectToPlain()) {
            Response reply = client.simple("EXPLAIN (GENERIC_PLAN) " + sql);
            String expected = plain.simple("EXPLAIN (GENERIC_PLAN) " + sql).sqlState();
            assertThat(reply.sqlState()).isEqualTo(expected);
            if (expected == null) {
                assertThat(reply.lines()).anyMatch(shown -> shown.strip().startsWith(line));
            }
        }
    }

    @Test
    void explainAnalyzeCommitsANewTableOnEveryNode() {
        assertThat(cluster.run("EXPLAIN CREATE TABLE copied AS SELECT * FROM stock")
                        .lines())
                .contains("Create And Fill");
        assertThat(cluster.valueOnEachNode("SELECT to_regclass('copied') IS NULL"))
                .containsOnly("t");
        cluster.run("EXPLAIN ANALYZE CREATE TABLE copied AS SELECT * FROM stock");
        assertThat(cluster.valueOnEachNode("SELECT count(*) FROM copied")).containsExactly("8", "0");
        assertThat(cluster.run("SELECT count(*) FROM copied JOIN stock USING (id)")
                        .lines())
                .containsExactly("8");
    }

    @Test
    void explainAnalyzeLeavesATemporaryTableToItsSession() {
        try (WireClient client = cluster.connect()) {
            client.run("EXPLAIN ANALYZE CREATE TEMP TABLE mine AS SELECT * FROM stock");
            assertThat(client.value("SELECT count(*) FROM mine JOIN stock USING (id)"))
                    .isEqualTo("8");
            assertThat(cluster.run("SELECT to_regclass('mine') IS NULL").lines())
                    .containsExactly("t");
        }
    }

    @Test
    void explainAnalyzeRefreshesNothing() {
        String[] script = {
            "BEGIN",
            "CREATE MATERIALIZED VIEW counts AS SELECT count(*) FROM notes",
            "INSERT INTO notes VALUES (1)",
            "EXPLAIN ANALYZE REFRESH MATERIALIZED VIEW counts"
        };
        try (WireClient client = cluster.connect();
                WireClient plain = cluster.connectToPlain()) {
            Stream.of(script).forEach(sql -> List.of(client, plain).forEach(each -> each.run(sql)));
            assertThat(client.value("TABLE counts")).isEqualTo(plain.value("TABLE counts"));
            List.of(client, plain).forEach(each -> each.run("ROLLBACK"));
        }
    }

    @Test
    void explainAnalyzeGivesDefaultsOneTime() {
        try (WireClient client = cluster.connect()) {
            client.run("BEGIN");
            client.run("EXPLAIN ANALYZE INSERT INTO tickets (k) VALUES (1), (2), (3), (4)");
            assertThat(client.value("SELECT count(*) FROM tickets WHERE at = now()"))
                    .isEqualTo("4");
            client.run("ROLLBACK");
        }
    }

    /** Each of these has a first step that would draw from a sequence, lock or write. */
    @ParameterizedTest
    @ValueSource(
            strings = {
                "INSERT INTO tickets (k) VALUES (1), (3) RETURNING note_count()",
                "WITH a AS (INSERT INTO tickets (k) VALUES (1), (3)) UPDATE stock SET n = note_count()",
                "UPDATE stock SET n = nextval('numbers') RETURNING note_count()",
                "WITH a AS (INSERT INTO kinds (name) VALUES ('c')) SELECT s.n FROM stock s JOIN tickets t ON t.ctid = s.ctid"
            })
    void refusesBeforeAnyStepHasRun(String sql) {
        List<String> sequences = cluster.run(SEQUENCES).lines();
        try (WireClient client = cluster.connect()) {
            List<Message> onHome = new ArrayList<>();
            List<Message> onOther = cluster.tap(1)
                    .receivedDuring(() -> onHome.addAll(cluster.tap(0)
                            .receivedDuring(() -> assertThat(client.simple(sql).sqlState())
                                    .isEqualTo(SqlState.FEATURE_NOT_SUPPORTED))));
            assertThat(onOther)
                    .noneMatch(message ->
                            Stream.of("stock", "tickets", "kinds", "_lock").anyMatch(message::contains));
            assertThat(onHome)
                    .noneMatch(message -> message.contains("pgbraid_write") || message.contains("advisory_xact_lock("));
        }
        assertThat(cluster.run(SEQUENCES).lines()).isEqualTo(sequences);
    }

    @Test
    void aRepeatedWriteIsNotDescribedAgain() {
        String update = "UPDATE stock SET n = n + 0 * $1 WHERE n IN (SELECT k FROM tickets WHERE id > $2)";
        try (WireClient client = cluster.connect()) {
            client.parse("again", update)
                    .bind("", "again", "1", "0")
                    .execute("", 0)
                    .sync()
                    .reply();
            List<Message> received = cluster.tap(0)
                    .receivedDuring(() -> assertThat(client.bind("", "again", "2", "1")
                                    .execute("", 0)
                                    .sync()
                                    .reply()
                                    .tags())
                            .containsExactly("UPDATE 3"));
            assertThat(received).isNotEmpty().noneMatch(message -> message.type() == 'D' && message.body()[0] == 'S');
        }
    }

    @Test
    void aCachedPlanFollowsEachExecutionsLiterals() {
        try (WireClient client = cluster.connect();
                WireClient plain = cluster.connectToPlain()) {
            List.of(client, plain).forEach(each -> each.run("BEGIN"));
            for (int n = 1; n <= 4; n++) {
                for (String sql : List.of(
                        "INSERT INTO stock VALUES (%d0, -%1$d), ('%1$d1', %1$d.5), (%1$d2, NULL), (%1$d0 + 3, 0) RETURNING *",
                        "UPDATE stock SET n = %d * t.k FROM tickets t WHERE t.k = stock.n AND t.k IN (%1$d, 3)",
                        "UPDATE stock SET id = %d00 WHERE n = -%1$d RETURNING *",
                        "DELETE FROM stock WHERE id IN (%d2, 8) AND coalesce(n, 0) NOT IN (SELECT k FROM tickets WHERE k > %1$d)",
                        "UPDATE kinds SET name = 'k%d' WHERE id <= %1$d")) {
                    Response expected = plain.run(sql.formatted(n));
                    Response actual = client.run(sql.formatted(n));
                    assertThat(actual.lines()).isEqualTo(expected.lines());
                    assertThat(actual.tags()).isEqualTo(expected.tags());
                    assertThat(client.run(CONTENTS).lines())
                            .isEqualTo(plain.run(CONTENTS).lines());
                }
            }
            List.of(client, plain).forEach(each -> each.run("ROLLBACK"));
        }
    }
}
