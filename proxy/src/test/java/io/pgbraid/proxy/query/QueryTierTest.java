package io.pgbraid.proxy.query;

import static io.pgbraid.proxy.testing.QueryAssert.assertThatQuery;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.Case;
import io.pgbraid.proxy.testing.Shop;
import io.pgbraid.proxy.testing.Way;
import io.pgbraid.testing.Resources;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The last tier answers nearly anything, so these tests say which queries must not need it. */
class QueryTierTest {
    @Test
    void noQueryCaseNeedsANodeToFinish() {
        List<Case.Step> steps = Case.parseFile(Resources.text("cases/queries.sql")).stream()
                .filter(each -> each.steps().size() == 1)
                .map(each -> each.steps().get(0))
                .filter(step -> step.parameters() == null)
                .toList();
        assertThat(steps).hasSizeGreaterThan(45);
        try (WireClient proxy = Shop.shared().cluster().connect()) {
            for (Case.Step step : steps) {
                assertThat(proxy.run("EXPLAIN " + step.sql()).lines().get(0))
                        .as(step.sql())
                        .isIn("Route: push down and merge", "Route: executor");
            }
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"products", "(SELECT * FROM products ORDER BY id LIMIT 5)"})
    void plansManyCorrelatedSubqueries(String outer) {
        String columns = IntStream.range(0, 16)
                .mapToObj(
                        "(SELECT o.id FROM orders o WHERE o.product_id = p.id AND o.qty = %d ORDER BY 1 LIMIT 1)"
                                ::formatted)
                .collect(Collectors.joining(", "));
        assertThatQuery("SELECT p.id, " + columns + " FROM " + outer + " p")
                .matchesPlainPostgres()
                .runsAs(Way.EXECUTOR);
    }

    @Test
    void leavesToANodeWhatWouldDoubleAtEachLevel() {
        String chain = IntStream.range(0, 40)
                .mapToObj(level ->
                        ", w%d AS (SELECT a.id FROM w%d a JOIN w%2$d b USING (id))".formatted(level + 1, level))
                .collect(Collectors.joining());
        assertThatQuery("WITH w0 AS (SELECT id FROM tenants)" + chain + " TABLE w40")
                .matchesPlainPostgres()
                .runsAs(Way.NODE_FINISH);
    }

    @Test
    void plansALongUnion() {
        String union = IntStream.range(0, 100)
                .mapToObj("SELECT name FROM tenants WHERE id = %d"::formatted)
                .collect(Collectors.joining(" UNION ALL "));
        assertThatQuery(union).matchesPlainPostgres().runsAs(Way.PUSH_DOWN_AND_MERGE);
    }

    @Test
    void refusesWhatNeitherTheExecutorNorANodeCanFinish() {
        assertThatQuery("SELECT t FROM tenants t GROUP BY id ORDER BY name USING ~>~")
                .isRefused("ORDER BY");
    }

    @Test
    void comparesRowAddressesOnlyWithinANode() {
        assertThatQuery("SELECT count(*) FROM tenants a JOIN tenants b ON b.id = a.id AND b.ctid = a.ctid")
                .matchesPlainPostgres();
        assertThatQuery("SELECT count(*) FROM tenants a JOIN tenants b ON b.ctid = a.ctid")
                .isRefused("ctid");
        assertThatQuery(
                        "/*+ EXECUTOR_MODE=MPP */ SELECT id FROM tenants WHERE ctid IN (SELECT min(ctid) FROM tenants GROUP BY plan)")
                .isRefused("ctid");
    }

    @Test
    void explainsARelayedStatementWithItsNode() {
        assertThatQuery("SELECT * FROM tenants WHERE id = $1", "3").hasPlanWith("Scan", "Route: one node", "Node: ");
        assertThat(Shop.shared()
                        .cluster()
                        .run("EXPLAIN (FORMAT JSON) SELECT * FROM tenants WHERE id = 3")
                        .lines())
                .singleElement()
                .asString()
                .contains("\"Plan\"");
    }

    @Test
    void explainsAWriteWithoutRunningIt() {
        assertThatQuery("DELETE FROM orders").hasPlanWith("Modify: public.orders");

        assertThatQuery("SELECT count(*) FROM orders").matchesPlainPostgres();
    }
}
