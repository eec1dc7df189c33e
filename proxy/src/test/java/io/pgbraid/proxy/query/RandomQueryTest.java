package io.pgbraid.proxy.query;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Answers;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Compares generated queries with a plain server. {@code -Dqueries=N} and {@code -Dseed=N} change the long run. */
class RandomQueryTest {
    private static final int MAX_SHOWN = 10;

    /** The hints force a mode. */
    private static final List<String> HINTS = List.of(
            "",
            "/*+ EXECUTOR_MODE=TP_LOCAL */ ",
            "/*+ EXECUTOR_MODE=AP_LOCAL MPP_PARALLELISM=2 */ ",
            "/*+ EXECUTOR_MODE=MPP */ ");

    @Test
    void shortRun() {
        assertThat(differences(TestCluster.builder(2), 0, 300)).isEmpty();
    }

    @Tag("long")
    @Test
    void longRun() {
        int half = Integer.getInteger("queries", 2000) / 2;
        int first = Integer.getInteger("seed", 1000);
        List<String> found = new ArrayList<>(differences(TestCluster.builder(2), first, half));
        found.addAll(differences(TestCluster.builder(3).icuLocale("en-US"), first + half, half));
        assertThat(found).isEmpty();
    }

    private static List<String> differences(TestCluster.Builder builder, int firstSeed, int count) {
        List<String> found = new ArrayList<>();
        try (TestCluster cluster = builder.start();
                WireClient proxy = cluster.connect();
                WireClient plain = cluster.connectToPlain()) {
            load(new QueryGenerator(firstSeed), proxy, plain);
            proxy.run("CREATE EXTENSION dblink");
            plain.run("SET statement_timeout = '2s'");
            int end = firstSeed + count;
            for (int seed = firstSeed; seed < end && found.size() < MAX_SHOWN; seed++) {
                String sql = HINTS.get(seed % HINTS.size()) + new QueryGenerator(seed).query();
                proxy.run("SET pgbraid.node_links = " + (seed / HINTS.size() % 2 == 0));
                try {
                    Response expected = send(plain, sql, seed);
                    if (SqlState.QUERY_CANCELED.equals(expected.sqlState())) {
                        // One server cannot answer it in time either, so another query takes its place.
                        end++;
                        continue;
                    }
                    assertThat(expected.sqlState())
                            .as("%s on the plain server: %s", sql, expected.error())
                            .isNull();
                    Answers.assertSame(sql, expected, send(proxy, sql, seed));
                } catch (AssertionError difference) {
                    found.add("\nseed " + seed + ": " + difference.getMessage());
                }
            }
        }
        return found;
    }

    private static Response send(WireClient client, String sql, int seed) {
        if (seed % 5 != 0) {
            return seed % 3 == 0 ? client.extended(sql, true, List.of()) : client.simple(sql);
        }
        client.run("BEGIN READ ONLY");
        Response response = client.simple(sql);
        client.run("ROLLBACK");
        return response;
    }

    /** Sizes differ, so that the planner has reasons to choose among its methods. */
    private static void load(QueryGenerator generator, WireClient proxy, WireClient plain) {
        Map<String, Integer> sizes = Map.of("a", 20, "b", 40, "c", 14, "d", 16, "r", 6, "u", 8);
        QueryGenerator.SCHEMA.forEach((table, placement) -> {
            String rows = generator.rows(sizes.get(table));
            for (WireClient client : List.of(proxy, plain)) {
                client.run("CREATE TABLE " + table + QueryGenerator.COLUMNS);
                client.run("CREATE INDEX ON " + table + " (k)");
                if (client == proxy && !placement.isEmpty()) {
                    client.run("SELECT " + placement);
                }
                client.run("INSERT INTO " + table + " VALUES " + rows);
                client.run("ANALYZE " + table);
            }
        });
    }
}
