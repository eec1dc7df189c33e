package io.pgbraid.proxy.write;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What the case files cannot show about reference tables: privileges, waits, and writes that bypass the proxy. */
@Timeout(60)
class ReferenceTableTest {
    private static final String ROLES = "CREATE ROLE ref_owner; CREATE ROLE ref_writer; CREATE ROLE ref_heir";
    private static final String TABLES = """
            GRANT CREATE ON SCHEMA public TO ref_owner, ref_heir;
            SET ROLE ref_owner;
            CREATE TABLE kinds (id int PRIMARY KEY, name text, secret text DEFAULT current_user, edits int DEFAULT 0);
            CREATE TABLE tags (name text);
            CREATE TABLE hidden (id int PRIMARY KEY, v int);
            CREATE TABLE forced (LIKE hidden INCLUDING ALL);
            CREATE TABLE things (k int PRIMARY KEY, kind int);
            CREATE VIEW names AS SELECT id, name FROM kinds;
            CREATE FUNCTION count_edit() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.edits := OLD.edits + 1; RETURN NEW; END';
            CREATE TRIGGER count_edit BEFORE UPDATE ON kinds FOR EACH ROW EXECUTE FUNCTION count_edit();
            INSERT INTO kinds SELECT n, 'k' || n FROM generate_series(1, 9) n;
            INSERT INTO tags VALUES ('a'), ('a'), ('a');
            INSERT INTO hidden VALUES (1, 0), (2, 0);
            INSERT INTO forced TABLE hidden;
            INSERT INTO things VALUES (1, 1), (3, 1)""";
    private static final String RIGHTS = """
            ALTER TABLE things ADD FOREIGN KEY (kind) REFERENCES kinds ON DELETE CASCADE;
            ALTER TABLE hidden ENABLE ROW LEVEL SECURITY;
            ALTER TABLE forced ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
            CREATE POLICY reads ON hidden FOR SELECT USING (id = 1);
            CREATE POLICY writes ON hidden FOR UPDATE USING (true);
            CREATE POLICY reads ON forced FOR SELECT USING (id = 1);
            CREATE POLICY writes ON forced FOR UPDATE USING (true);
            GRANT INSERT (id), UPDATE (name) ON kinds TO ref_writer;
            GRANT DELETE ON tags TO ref_writer;
            GRANT ALL ON names, hidden, forced TO ref_writer;
            RESET ROLE""";

    /** Key 3 belongs to the second node. */
    private static final String CONTENTS = """
            SELECT k, r FROM things, (SELECT kinds::text FROM kinds UNION ALL SELECT tags::text FROM tags
                UNION ALL SELECT hidden::text FROM hidden UNION ALL SELECT 'f' || forced FROM forced) r (r)
            WHERE k = 3 ORDER BY r COLLATE "C\"""";

    private static TestCluster cluster;

    private WireClient first;
    private WireClient second;

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(2).tapped().start();
        cluster.run(
                ROLES,
                TABLES,
                "SELECT create_reference_table('kinds'), create_reference_table('tags'), create_reference_table('hidden'),"
                        + " create_reference_table('forced'), create_distributed_table('things', 'k')",
                RIGHTS);
        try (WireClient plain = cluster.connectToPlain()) {
            if (plain.value("SELECT to_regrole('ref_owner')") == null) {
                plain.run(ROLES);
            }
            plain.run(TABLES + ";" + RIGHTS);
        }
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    @BeforeEach
    void connect() {
        first = cluster.connect();
        second = cluster.connect();
    }

    @AfterEach
    void leavesEqualCopies() {
        List.of(first, second).forEach(client -> client.run("ROLLBACK"));
        List.of(first, second).forEach(WireClient::close);
        assertThat(
                        Set.copyOf(
                                cluster.valueOnEachNode(
                                        "SELECT ARRAY(SELECT kinds FROM kinds ORDER BY id)::text || ARRAY(SELECT name FROM tags ORDER BY 1)::text")))
                .hasSize(1);
    }

    private static void awaitWaiter() {
        eventually(() -> assertThat(cluster.valueOnEachNode("SELECT EXISTS (SELECT FROM pg_stat_activity"
                        + " WHERE datname = current_database() AND wait_event_type = 'Lock')"))
                .contains("t"));
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "INSERT INTO kinds (id) VALUES (20)",
                "INSERT INTO kinds (id, secret) VALUES (20, 'mine')",
                "UPDATE kinds SET name = 'blind'",
                "UPDATE kinds SET name = 'seen' WHERE id = 1",
                "DELETE FROM kinds",
                "DELETE FROM tags",
                "DELETE FROM names WHERE id = 2",
                "INSERT INTO names VALUES (2, 'x'), (20, 'y') ON CONFLICT (id) DO UPDATE SET name = excluded.name",
                "UPDATE hidden SET v = 7 + trunc(random())",
                "UPDATE forced SET v = 7 + trunc(random())",
                "UPDATE forced SET v = v + 1"
            })
    void takesJustThePrivilegesThatOneServerAsksFor(String sql) {
        try (WireClient plain = cluster.connectToPlain()) {
            List<List<Object>> outcomes = List.of(first, plain).stream()
                    .map(client -> {
                        client.run("BEGIN; DELETE FROM kinds; INSERT INTO kinds VALUES (1, 'a'), (2, 'b');"
                                + " INSERT INTO things VALUES (3, 1); SET LOCAL ROLE ref_writer");
                        Response reply = client.simple(sql);
                        return reply.sqlState() != null
                                ? List.<Object>of(reply.error().get('M'))
                                : List.<Object>of(
                                        reply.tags(),
                                        client.run("RESET ROLE; " + CONTENTS).lines());
                    })
                    .toList();
            assertThat(outcomes.get(0)).isEqualTo(outcomes.get(1));
        }
    }

    @Test
    void aNewOwnerTakesOverAndTheOldOneCanBeDropped() {
        first.run(
                "BEGIN; SET LOCAL ROLE ref_heir; CREATE TABLE passed_on (id int); GRANT DELETE ON passed_on TO ref_writer;"
                        + " SELECT create_reference_table('passed_on'); INSERT INTO passed_on VALUES (1); RESET ROLE");
        first.run(
                "REASSIGN OWNED BY ref_heir TO ref_owner; REVOKE ALL ON SCHEMA public FROM ref_heir; DROP ROLE ref_heir");
        assertThat(first.run("SET LOCAL ROLE ref_writer; DELETE FROM passed_on").tags())
                .contains("DELETE 1");
    }

    @Test
    void aWriteThatBypassesTheProxyFails() {
        for (int node = 0; node < cluster.nodeCount(); node++) {
            try (WireClient direct = cluster.connectToNode(node)) {
                assertThat(direct.simple("UPDATE kinds SET name = 'lone'").error())
                        .containsEntry('C', SqlState.FEATURE_NOT_SUPPORTED)
                        .containsEntry('M', "a change of public.kinds would not reach the other nodes");
                assertThat(direct.simple("DO 'BEGIN TRUNCATE tags; END'").sqlState())
                        .isEqualTo(SqlState.FEATURE_NOT_SUPPORTED);
                assertThat(direct.simple("SELECT pgbraid.take_notes(gen_random_uuid(), 0, 100)")
                                .sqlState())
                        .isEqualTo(SqlState.INSUFFICIENT_PRIVILEGE);
            }
        }
    }

    @Test
    void logMessagesShowTheClientNoCapturedRows() {
        first.run("BEGIN; SET LOCAL client_min_messages = log; SET LOCAL log_min_duration_statement = 0");
        assertThat(first.run("UPDATE kinds SET name = 'logged' WHERE id = 1").notices())
                .isNotEmpty()
                .noneMatch(notice -> notice.contains("take_notes") || notice.contains("receive_changes"));
    }

    @Test
    void aLargeWriteTravelsInBatchesAndIsCheckedAtItsEnd() {
        first.run("BEGIN; CREATE TABLE chain (id int PRIMARY KEY, next int REFERENCES chain, filler text);"
                + " SELECT create_reference_table('chain')");
        first.run("INSERT INTO chain SELECT n, n % 300 + 1, repeat('x', 10000) FROM generate_series(1, 300) n");
        assertThat(first.value("SELECT sum(length(filler)) FROM chain, things WHERE k = 3"))
                .isEqualTo("3000000");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '`', textBlock = """
            UPDATE kinds SET name = 'a' WHERE id = 2 | UPDATE kinds SET name = 'b' WHERE id = 3
            INSERT INTO kinds VALUES (20)            | INSERT INTO kinds VALUES (21)
            UPDATE kinds SET name = 'a' WHERE id = 2 | INSERT INTO things VALUES (4, 2)
            DELETE FROM tags WHERE ctid = (SELECT min(ctid) FROM tags) | DELETE FROM tags WHERE ctid = (SELECT max(ctid) FROM tags)
            UPDATE kinds SET name = 'a' WHERE id = 2 | UPDATE kinds SET name = 'b' FROM things WHERE id = kind
            """)
    void writersOfOtherRowsDoNotWait(String earlier, String later) {
        first.run("BEGIN; " + earlier);
        second.run("BEGIN; SET LOCAL lock_timeout = '5s'; " + later);
    }

    @Test
    void aLockedRowCanBeUpdatedWhileAWriterWaits() {
        first.run("BEGIN; SELECT FROM kinds WHERE id = 4 FOR UPDATE");
        second.query("UPDATE kinds SET name = name || ' second' WHERE id = 4").send();
        awaitWaiter();
        first.run("UPDATE kinds SET name = 'first' WHERE id = 4; COMMIT");
        assertThat(second.reply().tags()).containsExactly("UPDATE 1");
        assertThat(cluster.valueOnEachNode("SELECT name FROM kinds WHERE id = 4"))
                .containsOnly("first second");
    }

    @Test
    void aCopyTakesTwoCommitsInTheOrderOfTheHomeNode() {
        // With a temporary table the home node decides, and so frees the row before the copy shows it.
        first.run("BEGIN; CREATE TEMP TABLE decides (); UPDATE kinds SET id = 15 WHERE id = 5");
        second.query("UPDATE kinds SET name = 'later' WHERE name = 'k5'").send();
        awaitWaiter();
        Trap commit = cluster.tap(1).holdRequest("COMMIT PREPARED");
        first.query("COMMIT").send();
        commit.awaitHit();
        eventually(() -> assertThat(cluster.valueOnEachNode("SELECT count(*) FROM pg_stat_activity"
                                + " WHERE datname = current_database() AND wait_event = 'advisory'")
                        .get(1))
                .isNotEqualTo("0"));
        commit.release();
        assertThat(first.reply().sqlState()).isNull();
        assertThat(second.reply().tags()).containsExactly("UPDATE 1");
    }

    @Test
    void aDeleteWaitsForAChildOnAnotherNode() {
        first.run("BEGIN; INSERT INTO things VALUES (7, 6)");
        second.query("DELETE FROM kinds WHERE id = 6").send();
        awaitWaiter();
        first.run("COMMIT");
        assertThat(second.reply().tags()).containsExactly("DELETE 1");
        assertThat(second.value("SELECT count(*) FROM things WHERE kind = 6")).isEqualTo("0");
    }

    /** Key 3 is on the second node, and key 2 on the home node. */
    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '`', textBlock = """
            DELETE FROM kinds WHERE id = 30 RETURNING id                  | DELETE 1
            SELECT id FROM kinds WHERE id = 30 FOR UPDATE                 | SELECT 1
            SELECT id FROM names, things WHERE id = 30 AND k = 1 FOR UPDATE OF names | SELECT 1
            """)
    void whoWaitsForAChildLetsItsTransactionGoOn(String waiter, String tag) {
        first.run("DELETE FROM kinds WHERE id = 30; INSERT INTO kinds VALUES (30)");
        first.run("BEGIN; INSERT INTO things VALUES (4, 30)");
        second.query(waiter).send();
        awaitWaiter();
        first.run(
                "SET LOCAL lock_timeout = '5s'; INSERT INTO things VALUES (2, 30); UPDATE kinds SET name = 'x' WHERE id = 30");
        first.run("ROLLBACK");
        Response reply = second.reply();
        assertThat(reply.tags()).containsExactly(tag);
        assertThat(reply.lines()).containsExactly("30");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '`', textBlock = """
            SELECT FROM things, kinds r WHERE k = 3 AND id = 9 FOR UPDATE OF r         | SELECT FROM things, kinds WHERE k = 1 AND id = 9 FOR KEY SHARE OF kinds
            SELECT FROM things, hidden WHERE k = 3 AND id = 1 FOR NO KEY UPDATE        | SELECT FROM hidden WHERE id = 1 FOR SHARE
            SELECT FROM things, (TABLE names) r WHERE k = 3 AND id = 9 FOR SHARE OF r  | SELECT FROM kinds WHERE id = 9 FOR NO KEY UPDATE
            INSERT INTO things SELECT 4, id FROM kinds WHERE id = 9 FOR SHARE          | SELECT FROM kinds WHERE id = 9 FOR NO KEY UPDATE
            SELECT FROM kinds WHERE id = 9 FOR UPDATE                                  | INSERT INTO things VALUES (4, 9)
            UPDATE kinds SET name = 'x' WHERE id = (SELECT id FROM kinds WHERE id = 9 FOR UPDATE) | INSERT INTO things VALUES (4, 9)
            """)
    void aLockHoldsOnEveryNode(String holder, String waiter) {
        first.run("BEGIN; " + holder);
        assertThat(second.simple("BEGIN; SET LOCAL lock_timeout = '20ms'; " + waiter)
                        .sqlState())
                .isEqualTo(SqlState.LOCK_NOT_AVAILABLE);
    }

    @Test
    void codeLocksOnTheHomeNodeOrIsRefused() {
        String function =
                "BEGIN; CREATE FUNCTION hold() RETURNS int LANGUAGE sql AS 'SELECT id FROM names WHERE id = 9 FOR %s';";
        assertThat(first.simple(function.formatted("UPDATE") + "SELECT hold()").sqlState())
                .isEqualTo(SqlState.FEATURE_NOT_SUPPORTED);
        first.run("ROLLBACK");
        first.run(function.formatted("SHARE") + "SELECT hold() FROM things WHERE k = 3");
        assertThat(second.simple("SELECT FROM kinds WHERE id = 9 FOR NO KEY UPDATE NOWAIT")
                        .sqlState())
                .isEqualTo(SqlState.LOCK_NOT_AVAILABLE);
    }

    @Test
    void aParentWithANewChildIsSkippedAndLeftUnlocked() {
        first.run("BEGIN; INSERT INTO things VALUES (4, 8)");
        assertThat(second.run("BEGIN; SELECT id FROM kinds WHERE id IN (8, 9) FOR UPDATE SKIP LOCKED")
                        .lines())
                .containsExactly("9");
        first.run("SELECT FROM kinds WHERE id = 8 FOR NO KEY UPDATE NOWAIT");
        assertThat(second.simple("SELECT FROM kinds WHERE id = 8 FOR UPDATE NOWAIT")
                        .sqlState())
                .isEqualTo(SqlState.LOCK_NOT_AVAILABLE);
    }

    @Test
    void repeatableReadFailsOnlyForAChangedRow() {
        first.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT FROM kinds");
        second.run("UPDATE kinds SET name = 'new' WHERE id = 7");
        first.run("UPDATE kinds SET name = 'own' WHERE id = 8");
        assertThat(first.simple("UPDATE kinds SET name = 'lost' WHERE id = 7").sqlState())
                .isEqualTo(SqlState.SERIALIZATION_FAILURE);
    }
}
