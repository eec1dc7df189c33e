package io.pgbraid.proxy.write;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.Shop;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/**
 * Seeded statements whose joins and filters often, but not always, pin or co-locate their tables. A false proof of
 * either shows as a difference from plain PostgreSQL.
 */
class RandomStatementTest {
    /** Each has a column that is, or looks like, a key, and another. */
    private static final List<String> SOURCES = List.of(
            "(SELECT id AS k, parent_id AS v FROM tenants)",
            "(SELECT id AS k, parent_id AS v FROM tenants)",
            "(SELECT tenant_id AS k, qty AS v FROM orders WHERE id < 3)",
            "(SELECT tenant_id AS k, max(qty) AS v FROM orders GROUP BY 1)",
            "(SELECT qty AS k, min(tenant_id) AS v FROM orders GROUP BY 1)",
            "(SELECT id AS k, id / 2 AS v FROM products WHERE id < 12)",
            "(SELECT id AS k, parent_id AS v FROM tenants ORDER BY id LIMIT 9)",
            "(SELECT id AS k, (rank() OVER (ORDER BY id))::int AS v FROM tenants)",
            "(SELECT DISTINCT ON (parent_id) id AS k, parent_id AS v FROM tenants ORDER BY parent_id, id)",
            "(SELECT id AS k, 1 AS v FROM tenants EXCEPT SELECT tenant_id, 1 FROM orders WHERE id = 20)",
            "(SELECT length(name) AS k, 3 AS v FROM countries)",
            "(SELECT id AS k, tenant_id AS v FROM notes WHERE id < 8)",
            "(SELECT * FROM (VALUES (3, 1), (4, 3)) c (k, v))");

    private final Random random = new Random(1);

    private String oneOf(String... choices) {
        return choices[random.nextInt(choices.length)];
    }

    private String source(String alias) {
        return SOURCES.get(random.nextInt(SOURCES.size())) + " " + alias;
    }

    private String link(String left, String right) {
        return oneOf(
                left + " = " + right + ".k",
                left + " = " + right + ".k",
                left + " = " + right + ".k",
                left + " = " + right + ".v",
                left + " = " + right + ".k AND " + pin(oneOf(left, right + ".k")));
    }

    private String pin(String column) {
        return column + oneOf(" = 3", " = 1", " IN (3, 4)", " IN (1, 3)", " = ANY ('{4,7}')");
    }

    private String join() {
        return source("a") + oneOf(" JOIN ", " JOIN ", " LEFT JOIN ", " RIGHT JOIN ", " FULL JOIN ") + source("b")
                + " ON " + link("a.k", "b");
    }

    private String condition(String column) {
        return oneOf(
                pin(column),
                pin(column),
                "(" + pin(column) + " OR " + column + " IS NULL)",
                oneOf("", "NOT ") + "EXISTS (SELECT FROM " + source("s") + " WHERE " + link(column, "s") + ")",
                column + oneOf(" IN ", " NOT IN ") + "(SELECT s.k FROM " + source("s")
                        + oneOf("", " WHERE " + pin("s.k")) + ")",
                "true");
    }

    private String statement() {
        String where = " WHERE " + condition(oneOf("a.k", "b.k")) + " AND " + condition(oneOf("a.k", "b.k"));
        return oneOf(
                "SELECT * FROM " + join() + where,
                "INSERT INTO scratch.t SELECT " + oneOf("a.k", "b.k") + ", a.v FROM " + join() + where + " RETURNING *",
                "DELETE FROM orders o USING " + join() + where + " AND o.id = 1 AND "
                        + link("o.tenant_id", oneOf("a", "b")) + " RETURNING o.tenant_id",
                "UPDATE tenants t SET name = (SELECT sum(a.v) FROM " + join() + " WHERE "
                        + link("t.id", oneOf("a", "b")) + ") WHERE " + condition("t.id") + " RETURNING id, name");
    }

    @Test
    void aShortRunMatchesPlainPostgres() {
        check(100);
    }

    @Tag("long")
    @Test
    void aLongRunMatchesPlainPostgres() {
        check(2000);
    }

    private void check(int statements) {
        Shop shop = Shop.shared();
        try (WireClient plain = shop.cluster().connectToPlain();
                WireClient proxy = shop.cluster().connect()) {
            Stream.of(plain, proxy).forEach(client -> client.run("CREATE TABLE scratch.t (k int, v int)"));
            proxy.run("SELECT create_distributed_table('scratch.t', 'k', colocate_with => 'tenants')");
            for (int i = 0; i < statements; i++) {
                String sql = statement();
                assertThat(rolledBack(proxy, sql)).as(sql).isEqualTo(rolledBack(plain, sql));
            }
        } finally {
            shop.reload();
        }
    }

    private static List<String> rolledBack(WireClient client, String sql) {
        client.run("BEGIN");
        Response response = client.simple(sql);
        client.run("ROLLBACK");
        return Stream.concat(
                        Stream.of(response.tags() + " " + response.error().get('M')),
                        response.lines().stream().sorted())
                .toList();
    }
}
