package io.pgbraid.proxy.write;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.session.Ledger;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.Tap;
import io.pgbraid.testing.WireClient;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * What an undisturbed write by another column than the shard key asks of the nodes. Posts 1 and 2 are on the first node,
 * and post 3 is on the second. Drafts are the same, but trying to change draft 3 only leaves a line in the log.
 */
@Timeout(60)
class ShortWriteTest {
    private static final String TABLES = """
            CREATE TABLE posts (k int, id int, v int, PRIMARY KEY (k, id));
            CREATE TABLE drafts (k int, id int, v int);
            CREATE TABLE log (k int, id int);
            CREATE FUNCTION logged(owner int, draft int) RETURNS boolean LANGUAGE plpgsql
                AS 'BEGIN INSERT INTO log VALUES (owner, draft); RETURN draft < 3; END';
            CREATE FUNCTION veto() RETURNS trigger LANGUAGE plpgsql
                AS 'BEGIN INSERT INTO log VALUES (OLD.k, OLD.id); RETURN NULL; END';
            CREATE ROLE short_clerk;
            GRANT ALL ON posts, drafts, log TO short_clerk""";
    private static final String TRIGGER =
            "CREATE TRIGGER veto BEFORE DELETE ON drafts FOR EACH ROW WHEN (OLD.id = 3) EXECUTE FUNCTION veto()";
    private static final String ROWS = """
            DELETE FROM posts; TRUNCATE drafts; DELETE FROM log;
            INSERT INTO posts VALUES (@0, 1, 0), (@0, 2, 0), (@1, 3, 0);
            INSERT INTO drafts SELECT * FROM posts""";
    private static final String STATE =
            "TABLE posts UNION ALL TABLE drafts UNION ALL SELECT *, -1 FROM log ORDER BY 1, 2, 3";

    private static Ledger ledger;
    private static TestCluster cluster;
    private static WireClient plain;

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(2).tapped().start();
        ledger = new Ledger(cluster);
        cluster.run(
                TABLES,
                "SELECT create_distributed_table('posts', 'k', colocate_with => 'ledger')",
                "SELECT create_distributed_table('drafts', 'k', colocate_with => 'ledger')",
                "SELECT create_distributed_table('log', 'k', colocate_with => 'ledger')",
                "SELECT create_distributed_function('logged(int, int)')",
                "SELECT create_distributed_function('veto()')",
                TRIGGER);
        plain = cluster.connectToPlain();
        plain.run(TABLES + "; " + TRIGGER);
    }

    @AfterAll
    static void stop() {
        plain.close();
        ledger.close();
    }

    @BeforeEach
    void reset() {
        cluster.run(ledger.sql(ROWS));
        plain.run(ledger.sql(ROWS));
    }

    /** The messages of both nodes' pooled connections. */
    private static List<Tap.Passage> passagesDuring(Runnable action) {
        List<Tap.Passage> all = new ArrayList<>();
        List<Tap.Passage> first =
                cluster.tap(0).passagesDuring(() -> all.addAll(cluster.tap(1).passagesDuring(action)));
        all.addAll(first);
        return all.stream().filter(passage -> !passage.isControl()).toList();
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            1 | UPDATE posts SET v = 1 WHERE id = 1 RETURNING *
            1 | DELETE FROM posts WHERE id = 3
            1 | DELETE FROM posts WHERE id = 4
            1 | BEGIN; UPDATE posts SET v = 1 WHERE id = 1; DELETE FROM posts WHERE id = 2; COMMIT
            1 | INSERT INTO posts VALUES (@0, 1, 5), (@1, 4, 5) ON CONFLICT DO NOTHING
            1 | BEGIN; SELECT * FROM posts WHERE id = 1 FOR UPDATE; UPDATE posts SET v = 1 WHERE id = 1; COMMIT
            2 | UPDATE posts SET v = 1 WHERE id > 1
            2 | BEGIN; UPDATE posts SET v = 1 WHERE id = 3; DELETE FROM posts WHERE id = 1; COMMIT
            2 | BEGIN; UPDATE posts SET v = 1 WHERE k = @1; DELETE FROM posts WHERE id = 1; COMMIT
            # The second node counts no row, and has written all the same.
            2 | DELETE FROM drafts WHERE id > 1
            2 | UPDATE drafts SET v = 1 WHERE logged(k, id)
            2 | BEGIN; SELECT id FROM drafts WHERE logged(k, id) ORDER BY id; COMMIT
            """)
    void commitsInTwoPhasesOnlyIfTwoNodesHaveWritten(int phases, String script) {
        List<Tap.Passage> passages =
                passagesDuring(() -> ledger.assertSameAnswers(("SET ROLE short_clerk; " + script).split("; ")));

        assertThat(passages.stream().anyMatch(passage -> passage.message().contains("PREPARE TRANSACTION")))
                .isEqualTo(phases == 2);
        assertThat(cluster.run(STATE).lines()).isEqualTo(plain.run(STATE).lines());
    }

    @Test
    void aFamiliarWriteIsOneFlightAndACommitWithNoParseOrSignal() {
        try (WireClient client = cluster.connect()) {
            eventually(() -> {
                List<Tap.Passage> passages =
                        cluster.tap(1).passagesDuring(() -> client.run("UPDATE posts SET v = v WHERE id = 1"));
                int connection = passages.stream()
                        .filter(passage -> passage.toNode() && passage.message().contains("COMMIT"))
                        .mapToInt(Tap.Passage::connection)
                        .findFirst()
                        .orElse(0);

                assertThat(passages.stream()
                                .filter(passage -> passage.connection() == connection && !passage.toNode())
                                .map(passage -> passage.message().type())
                                .filter(type -> "1NZ".indexOf(type) >= 0))
                        .containsExactly('Z', 'Z');
            });
        }
    }

    private static String batch(int firstId) {
        return IntStream.range(firstId, firstId + 50)
                .mapToObj(id -> "(@" + id % 2 + ", " + id + ", 0)")
                .collect(Collectors.joining(", ", "INSERT INTO posts VALUES ", " ON CONFLICT DO NOTHING"));
    }

    private static List<List<String>> pairsOfOtherRows() {
        return List.of(
                List.of("UPDATE posts SET v = 1 WHERE id = 1", "UPDATE posts SET v = 2 WHERE id = 2"),
                List.of("UPDATE posts SET v = 1 WHERE id = 1", "DELETE FROM posts WHERE id > 1"),
                List.of("SELECT FROM posts WHERE id <> 2 FOR UPDATE", "UPDATE posts SET k = @1 WHERE id = 2"),
                List.of(batch(100), batch(200)));
    }

    /** The first transaction stays open throughout. No node gives up at a lock, and the answer is that of one server. */
    @ParameterizedTest
    @MethodSource("pairsOfOtherRows")
    void doesNotWaitForOtherRows(List<String> pair) {
        List<String> outcome = new ArrayList<>();
        List<Tap.Passage> passages = passagesDuring(() -> outcome.addAll(beside(cluster::connect, pair)));

        assertThat(outcome).isEqualTo(beside(cluster::connectToPlain, pair));
        assertThat(passages)
                .noneMatch(passage -> !passage.toNode() && passage.message().type() == 'E');
    }

    private static List<String> beside(Supplier<WireClient> clients, List<String> pair) {
        try (WireClient holder = clients.get();
                WireClient other = clients.get()) {
            holder.run(ledger.sql("BEGIN; " + pair.get(0)));
            Response second = other.run(ledger.sql(pair.get(1)));
            holder.run("COMMIT");
            return Ledger.transcript(List.of(second, holder.run(STATE)));
        }
    }

    /** By the last round the write is familiar, if the machine is not too busy for that. */
    @ParameterizedTest
    @ValueSource(
            strings = {
                "UPDATE posts SET v = 2 WHERE id = 3",
                "INSERT INTO posts VALUES (@0, 2, 5), (@1, 3, 5) ON CONFLICT (k, id) DO UPDATE SET v = 2"
            })
    void waitsForItsOwnRowAsLongAsLockTimeoutSays(String write) {
        try (WireClient holder = cluster.connect();
                WireClient waiter = cluster.connect()) {
            waiter.run("SET lock_timeout = '30ms'");
            IntStream.range(0, 8).forEach(round -> waiter.run(ledger.sql(write)));
            holder.run("BEGIN; UPDATE posts SET v = 1 WHERE id = 3");

            assertThat(waiter.simple(ledger.sql(write)).sqlState()).isEqualTo(SqlState.LOCK_NOT_AVAILABLE);
            holder.run("COMMIT");
            waiter.run(ledger.sql("BEGIN; " + write));
            assertThat(waiter.run("SELECT DISTINCT current_setting('lock_timeout') FROM posts")
                            .lines())
                    .containsExactly("30ms");
        }
    }
}
