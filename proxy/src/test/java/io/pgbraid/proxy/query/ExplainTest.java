package io.pgbraid.proxy.query;

import static io.pgbraid.proxy.testing.QueryAssert.assertThatQuery;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.Shop;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.function.Function;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** The options of EXPLAIN, beside a plain server of the same version. PostgreSQL 15 does not know GENERIC_PLAN. */
class ExplainTest {
    private static final String SPREAD = " SELECT status, count(*) FROM orders GROUP BY 1";
    private static final String PRUNING = "Shard pruning: depends on parameters whose values are not known yet";

    private final WireClient proxy = Shop.shared().cluster().connect();
    private final WireClient plain = Shop.shared().cluster().connectToPlain();

    @AfterEach
    void close() {
        proxy.close();
        plain.close();
    }

    /** Plans differ, but errors, columns and tags must not. */
    private Response likePlain(Function<WireClient, Response> request) {
        Response expected = request.apply(plain);
        Response actual = request.apply(proxy);
        assertThat(actual.sqlState()).as("%s", actual.error()).isEqualTo(expected.sqlState());
        assertThat(actual.status()).isEqualTo(expected.status());
        if (expected.sqlState() == null) {
            assertThat(actual.columns()).isEqualTo(expected.columns());
            assertThat(actual.tags()).isEqualTo(expected.tags());
        } else if (!expected.sqlState().equals("08P01")) {
            assertThat(actual.error().get('M')).isEqualTo(expected.error().get('M'));
        }
        return actual;
    }

    private Response likePlain(String sql) {
        return likePlain(client -> client.simple(sql));
    }

    private boolean knowsGenericPlan() {
        return Integer.parseInt(plain.value("SHOW server_version_num")) >= 160_000;
    }

    /** PostgreSQL parses the document, and evaluates expressions over its only element, j. */
    private String fromJson(Response explained, String expressions) {
        assertThat(explained.rows()).hasSize(1);
        String sql = "SELECT " + expressions + " FROM json_array_elements($1::json) j";
        List<String> lines = plain.extended(sql, false, explained.rows().get(0)).lines();
        assertThat(lines).hasSize(1);
        return lines.get(0);
    }

    @Test
    void jsonHasTheKeysThatToolsRead() {
        assertThat(fromJson(
                        likePlain("EXPLAIN (FORMAT JSON)" + SPREAD),
                        "j#>>'{Plan,Node Type}', j#>>'{Plan,Plans,0,Node Type}', json_typeof(j#>'{Plan,Plan Rows}'),"
                                + " j#>'{Plan,Actual Rows}', j->>'Route'"))
                .isEqualTo("Aggregate|Gather|number||push down and merge");
        assertThat(fromJson(
                        likePlain(
                                client -> client.extended("EXPLAIN (ANALYZE, FORMAT JSON)" + SPREAD, true, List.of())),
                        "j#>'{Plan,Actual Rows}', json_typeof(j->'Execution Time'), json_typeof(j->'Planning Time')"))
                .isEqualTo("3|number|number");
    }

    @Test
    void jsonCarriesTheUsersTextUnchanged() {
        String literal = "E'\"\\\\ \t\n\1 東京😀'";
        assertThat(fromJson(
                        likePlain("EXPLAIN (FORMAT JSON) SELECT id FROM tenants WHERE upper(name) = " + literal),
                        "j#>>'{Plan,Statements,0,SQL}'"))
                .contains(literal);
    }

    @Test
    void physicalJsonHasTheWholePlanAndItsFragments() {
        Response explained =
                proxy.run("EXPLAIN PHYSICAL (ANALYZE, FORMAT JSON) /*+ EXECUTOR_MODE=AP_LOCAL */" + SPREAD);
        assertThat(explained.columns())
                .isEqualTo(plain.run("EXPLAIN (FORMAT JSON) SELECT").columns());
        assertThat(
                        fromJson(
                                explained,
                                "j#>'{Plan,Actual Rows}', j->>'ExecutorMode', j#>'{Fragments,0,Depends On}', j#>>'{Fragments,1,Runs}'"))
                .isEqualTo("3|AP_LOCAL|[1]|on nodes");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "(VERBOSE)",
                "ANALYSE VERBOSE",
                "(ANALYZE false, COSTS 0, FORMAT 'text')",
                "(SUMMARY)",
                "(GENERIC_PLAN)",
                "(GENERIC_PLAN, ANALYZE)",
                "(TIMING)",
                "(WAL)",
                "(ANALYZE, SERIALIZE)",
                "(MEMORY)",
                "(COSTS 2)",
                "(FORMAT nonsense)",
                "(NONSENSE)"
            })
    void acceptsAndRejectsTheOptionsThatPostgresqlDoes(String options) {
        likePlain("EXPLAIN " + options + SPREAD);
        likePlain("EXPLAIN " + options + " SELECT FROM orders WHERE tenant_id = 3");
    }

    @Test
    void leavesOutTimesOnRequest() {
        assertThat(likePlain("EXPLAIN (ANALYZE, TIMING OFF, SUMMARY OFF)" + SPREAD)
                        .lines())
                .anyMatch(line -> line.contains("actual rows=3"))
                .noneMatch(line -> line.contains(" ms"));
    }

    @Test
    void warnsOfFiguresThatOnlyANodeHas() {
        assertThat(likePlain("EXPLAIN (ANALYZE, BUFFERS, WAL OFF)" + SPREAD).notices())
                .containsExactly("EXPLAIN option BUFFERS is ignored for a statement that needs several nodes");
    }

    @ParameterizedTest
    @ValueSource(strings = {"XML", "YAML"})
    void otherFormatsAreForRelayedStatementsOnly(String format) {
        likePlain("EXPLAIN (FORMAT " + format + ") SELECT FROM orders WHERE tenant_id = 3");
        assertThatQuery("EXPLAIN (FORMAT " + format + ")" + SPREAD).isRefused("only as text or JSON");
    }

    @Test
    void aCursorIsExplainedByItsQuery() {
        assertThat(likePlain("EXPLAIN ANALYZE DECLARE c CURSOR FOR SELECT id FROM tenants")
                        .lines())
                .contains("Route: push down and merge")
                .anyMatch(line -> line.contains("actual rows=44 "));
        assertThat(likePlain("EXPLAIN DECLARE c CURSOR WITH HOLD FOR SELECT FROM tenants WHERE id = 3")
                        .lines())
                .endsWith("Route: one node", "Node: node2");
    }

    @Test
    void aPreparedStatementIsExplainedWithItsArguments() {
        likePlain("PREPARE two (int, int) AS SELECT id FROM tenants WHERE id IN ($1, $2)");
        assertThat(likePlain("EXPLAIN EXECUTE two (3, 4)").lines()).endsWith("Node: node2");
        assertThat(fromJson(likePlain("EXPLAIN (ANALYZE, FORMAT JSON) EXECUTE two (1, 3)"), "j#>'{Plan,Actual Rows}'"))
                .isEqualTo("2");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            SELECT FROM orders WHERE tenant_id = $2 AND id = $1     | tenant_id = $2 | Node: the owner of $2, which is not known yet
            UPDATE orders SET qty = 0 WHERE tenant_id = $1          | Update on      | Node: the owner of $1, which is not known yet
            SELECT FROM orders WHERE tenant_id = 3 AND id = $1      | id = $1        | Node: node2
            SELECT FROM notes WHERE $2 IS NULL                      | $2 IS NULL     | Node: node1
            SELECT FROM orders WHERE tenant_id = ANY ($1)           | node1, node2   | Shard pruning: depends on parameters
            SELECT FROM tenants t, notes WHERE t.id = $1            | node1, node2   | Shard pruning: depends on parameters
            SELECT $4 FROM orders WHERE $1 IS NULL AND $3 IS NULL   | push down      | On node1, node2
            SELECT FROM orders WHERE qty = $1 ORDER BY note USING ~>~ | node finish  | On node1, node2
            """)
    void aGenericPlanNeedsNoValuesInASimpleQuery(String sql, String inPlan, String lastLine) {
        List<String> lines = likePlain("EXPLAIN (GENERIC_PLAN) " + sql).lines();
        if (knowsGenericPlan()) {
            assertThat(lines).anyMatch(line -> line.contains(inPlan));
            assertThat(lines.get(lines.size() - 1).strip()).startsWith(lastLine);
        }
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "EXPLAIN (GENERIC_PLAN, ANALYZE) DELETE FROM orders WHERE tenant_id = $1",
                "EXPLAIN (GENERIC_PLAN, ANALYZE) SELECT FROM orders WHERE qty = $1",
                "EXPLAIN (GENERIC_PLAN, GENERIC_PLAN OFF) SELECT FROM orders WHERE qty = $1",
                "EXPLAIN (GENERIC_PLAN) SELECT missing FROM orders WHERE qty = $1",
                "EXPLAIN (GENERIC_PLAN) SELECT FROM orders WHERE qty = $0"
            })
    void aGenericPlanHasPostgresqlsErrorsAndFailsItsTransaction(String sql) {
        likePlain("BEGIN");
        assertThat(likePlain(sql).status()).isEqualTo('E');
    }

    @Test
    void aGenericPlanSeesItsOwnTransactionAndLeavesItOpen() {
        likePlain("BEGIN; ALTER TABLE orders ADD fresh int");
        likePlain("EXPLAIN (GENERIC_PLAN) SELECT fresh FROM orders WHERE tenant_id = 3 AND id = $1");
        likePlain("EXPLAIN (GENERIC_PLAN, FORMAT JSON) SELECT fresh FROM orders WHERE fresh = $1");
        likePlain("ROLLBACK");
        assertThat(likePlain("SELECT fresh FROM orders WHERE tenant_id = 3").sqlState())
                .isEqualTo("42703");
    }

    @Test
    void aGenericPlanDoesNotCommitTheStatementsBeforeIt() {
        likePlain("DELETE FROM orders WHERE tenant_id = 3;"
                + " EXPLAIN (GENERIC_PLAN) SELECT FROM orders WHERE tenant_id = 3 AND id = $1; SELECT 1 / 0");
        assertThatQuery("SELECT count(*) FROM orders WHERE tenant_id = 3").matchesPlainPostgres();
    }

    /** There, as in PostgreSQL, $1 is a parameter of the EXPLAIN itself. */
    @Test
    void aGenericPlanTakesValuesOverTheExtendedProtocol() {
        String sql = "EXPLAIN (GENERIC_PLAN) SELECT FROM orders WHERE tenant_id IN ($1, $2)";
        assertThat(likePlain(client -> client.extended(sql, false, List.of())).sqlState())
                .isEqualTo("08P01");
        List<String> lines = likePlain(client -> client.extended(sql, false, List.of("1", "3")))
                .lines();
        assertThat(lines).doesNotContain(PRUNING).hasSize(knowsGenericPlan() ? 4 : 0);
    }
}
