package io.pgbraid.proxy.schema;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Schema changes of two sessions, each on a proxy of its own, as a role that is no superuser. */
@Timeout(60)
class ConcurrentDdlTest {
    private static final TestCluster CLUSTER = TestCluster.builder(2).tapped().start();
    private static final int SECOND_PORT = CLUSTER.startProxy(CLUSTER.config()).port();

    private final WireClient first = CLUSTER.connect();
    private final WireClient second = WireClient.connect(SECOND_PORT, CLUSTER.database());

    @BeforeEach
    void createTables() {
        first.run("""
                DROP SCHEMA public CASCADE; CREATE SCHEMA public AUTHORIZATION pg_database_owner; SET ROLE pg_database_owner;
                CREATE TABLE a (k int, v int); CREATE TABLE b (k int, v int); CREATE VIEW of_a AS TABLE a;
                INSERT INTO a SELECT n, n FROM generate_series(1, 20) n; INSERT INTO b TABLE a""");
        first.run("SELECT create_distributed_table('a', 'k'), create_distributed_table('b', 'k')");
        second.run("SET ROLE pg_database_owner");
    }

    @AfterEach
    void verify() {
        first.close();
        second.close();
        assertThat(CLUSTER.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
    }

    @AfterAll
    static void stop() {
        CLUSTER.close();
    }

    private static void awaitWaiter() {
        try (WireClient home = CLUSTER.connectToNode(0)) {
            eventually(() -> assertThat(
                            home.value(
                                    "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"))
                    .isEqualTo("1"));
        }
    }

    @Test
    void waitsForNoOpenChangeOfAnotherTableAndSeesWhatCommits() {
        first.run("BEGIN; ALTER TABLE a ADD w int DEFAULT 1; CREATE FUNCTION one() RETURNS int RETURN 1");
        second.run("ALTER TABLE b ADD w serial");
        second.run(
                "CREATE VIEW of_b AS TABLE b; CREATE FUNCTION two() RETURNS int RETURN 2; CREATE TYPE mood AS ENUM ('ok')");
        first.run("SAVEPOINT reading");
        assertThat(first.value("SELECT count(DISTINCT of_b.w) * one() * two() FROM of_b JOIN a USING (v)"))
                .isEqualTo("40");
        first.run("ROLLBACK TO reading");
        second.run("BEGIN; ALTER TABLE b RENAME k TO key");
        first.run("COMMIT");
        assertThat(second.value("SELECT sum(w) FROM a")).isEqualTo("20");
        second.run("COMMIT");
        assertThat(first.value("SELECT sum(k) FROM of_b")).isEqualTo("210");
    }

    @Test
    void waitsForAChangeOfTheSameTableAndLeavesItsColumnAlone() {
        first.run("BEGIN; ALTER TABLE a ADD w serial; ALTER TABLE a ALTER v SET DEFAULT abs(1)");
        String numbers = first.value("SELECT string_agg(w::text, ' ' ORDER BY k) FROM a");
        second.run("BEGIN; CREATE TABLE c (k int)");
        second.query("ALTER TABLE a ADD x int").send();
        awaitWaiter();
        first.run("COMMIT");
        assertThat(second.reply().error()).isEmpty();
        second.run("COMMIT");
        assertThat(first.value("SELECT string_agg(w::text, ' ' ORDER BY k) FROM a WHERE x IS NULL"))
                .isEqualTo(numbers);
    }

    @Test
    void judgesAChangeByThePlacementThatItWaitedFor() {
        first.run("CREATE TABLE p (k int, v int) PARTITION BY RANGE (k); CREATE TABLE part (k int, v int)");
        first.run("SELECT create_distributed_table('p', 'k')");
        first.run("BEGIN; ALTER TABLE p ATTACH PARTITION part DEFAULT");
        second.query("CREATE UNIQUE INDEX ON part (v)").send();
        awaitWaiter();
        first.run("COMMIT");
        assertThat(second.reply().sqlState()).isEqualTo(SqlState.FEATURE_NOT_SUPPORTED);
    }

    @Test
    void refusesTheSecondCommitOfTwoChangesThatAreWrongOnlyTogether() {
        String fired =
                "CREATE OR REPLACE FUNCTION fired() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN %s RETURN NULL; END $$";
        first.run(fired.formatted(""));
        first.run("BEGIN; CREATE TABLE c (k int)");
        first.run("CREATE CONSTRAINT TRIGGER late AFTER INSERT ON c DEFERRABLE FOR EACH ROW EXECUTE FUNCTION fired()");
        second.run(fired.formatted("EXECUTE 'CREATE TABLE made ()';"));
        assertThat(first.simple("COMMIT").sqlState()).isEqualTo(SqlState.FEATURE_NOT_SUPPORTED);
        assertThat(CLUSTER.valueOnEachNode("SELECT to_regclass('c') IS NULL")).containsExactly("t", "t");
    }

    @Test
    void withdrawsADeclarationThatTwoNewBodiesOutdateOnlyTogether() {
        String define = "CREATE OR REPLACE FUNCTION %s RETURNS bigint LANGUAGE sql AS 'SELECT %s';";
        first.run(define.formatted("far()", "1")
                + define.formatted("near()", "1")
                + define.formatted("get(key int)", "v * near() FROM a WHERE k = key"));
        first.run("SELECT create_distributed_function('get(int)', 'key', colocate_with => 'a')");
        first.run("BEGIN;" + define.formatted("near()", "far()"));
        second.run("ALTER TABLE b ADD w int");
        second.query(define.formatted("far()", "count(*) FROM b")).send();
        awaitWaiter();
        first.run("COMMIT");
        assertThat(second.reply().error()).isEmpty();
        assertThat(first.simple("SELECT get(3)").sqlState()).isEqualTo(SqlState.FEATURE_NOT_SUPPORTED);
    }

    @Test
    void runsAgainIfACommitCameBetweenItsNodes() {
        first.run("BEGIN; CREATE TABLE late (k int)");
        Trap onOther = CLUSTER.tap(1).holdRequest("DROP TABLE IF EXISTS late");
        second.query("DROP TABLE IF EXISTS late").send();
        onOther.awaitHit();
        first.run("COMMIT");
        onOther.release();
        assertThat(second.reply().error()).isEmpty();
        assertThat(CLUSTER.valueOnEachNode("SELECT to_regclass('late') IS NULL"))
                .containsExactly("t", "t");
    }

    @Test
    void twoMigrationsCreateAndDistributeTheirTables() {
        first.run("BEGIN; CREATE TABLE c (k int)");
        second.run("BEGIN; CREATE TABLE d (k int)");
        first.run("SELECT create_distributed_table('c', 'k', colocate_with => 'none')");
        second.query("SELECT create_distributed_table('d', 'k', colocate_with => 'none')")
                .send();
        awaitWaiter();
        first.run("INSERT INTO c SELECT k FROM a; COMMIT");
        assertThat(second.reply().error()).isEmpty();
        second.run("INSERT INTO d TABLE c; COMMIT");
        assertThat(CLUSTER.valueOnEachNode("SELECT count(*) BETWEEN 1 AND 19 FROM d"))
                .containsExactly("t", "t");
    }

    @Test
    void asksForNoSessionsSearchPathAgainUnlessASchemaMayHaveChanged() {
        first.run("RESET ROLE; CREATE SCHEMA ahead; CREATE TABLE ahead.a (k int); GRANT SELECT ON ahead.a TO PUBLIC");
        second.run("SET search_path = ahead, public");
        first.run("CREATE TABLE c (k int)");
        assertThat(second.value("SELECT count(*) FROM a")).isEqualTo("20");
        assertThat(CLUSTER.tap(0).passagesDuring(() -> {
                    first.run("CREATE TABLE d (k int)");
                    second.run("TABLE b");
                }))
                .noneMatch(passage -> passage.message().contains("corrected_search_path"));
        first.run("GRANT USAGE ON SCHEMA ahead TO PUBLIC");
        assertThat(second.value("SELECT count(*) FROM a")).isEqualTo("0");
        first.run("REVOKE USAGE ON SCHEMA ahead FROM PUBLIC");
        assertThat(second.value("SELECT count(*) FROM a")).isEqualTo("20");
        first.run("DROP SCHEMA ahead CASCADE");
    }

    @Test
    void commitsAChangeAfterItsTransactionTurnedReadOnly() {
        first.run("BEGIN; CREATE TABLE c (k int); SET TRANSACTION READ ONLY; COMMIT");
        assertThat(second.run("SHOW TABLES").lines()).hasSize(3);
    }

    @Test
    void readsAsMuchBesideManyTablesAsBesideFewAlsoInOneTransaction() {
        first.run("BEGIN; CREATE TABLE c (k int PRIMARY KEY)");
        long few = recordsDuring("CREATE TABLE d (k int PRIMARY KEY)");
        first.run(IntStream.range(0, 20)
                .mapToObj("CREATE TABLE many%d (k int);"::formatted)
                .collect(Collectors.joining()));
        assertThat(recordsDuring("CREATE TABLE e (k int PRIMARY KEY)")).isEqualTo(few);
        first.run("COMMIT");
    }

    private long recordsDuring(String sql) {
        return CLUSTER.tap(0).passagesDuring(() -> first.run(sql)).stream()
                .filter(passage -> !passage.isControl()
                        && !passage.toNode()
                        && passage.message().type() == 'D')
                .count();
    }
}
