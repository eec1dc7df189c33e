package io.pgbraid.proxy.logic;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Runs scripts of sqllogictest with every table sharded by its first column, and no two co-located. Each query that plain
 * PostgreSQL answers must get the same answer. {@code -Dlogic.queries=N} sets how far each script is read.
 */
@Tag("long")
class SqlLogicTest {
    private static final Logger LOG = LoggerFactory.getLogger(SqlLogicTest.class);
    private static final Pattern CREATE_TABLE = Pattern.compile("CREATE TABLE (\\w+)\\s*\\(\\s*(\\w+)");
    private static final Set<Long> FLOATS = Set.of(700L, 701L);
    private static final int QUERIES_PER_SCRIPT = Integer.getInteger("logic.queries", 60);

    @ParameterizedTest
    @ValueSource(
            strings = {
                "select1",
                "select2",
                "select3",
                "select4",
                "select5",
                "random/aggregates/slt_good_0",
                "random/expr/slt_good_0",
                "random/groupby/slt_good_0",
                "random/select/slt_good_0",
                "index/between/10/slt_good_0",
                "index/commute/10/slt_good_0",
                "index/delete/10/slt_good_0",
                "index/in/10/slt_good_0",
                "index/orderby/10/slt_good_0",
                "index/random/10/slt_good_0",
                "index/view/10/slt_good_1"
            })
    @Timeout(value = 30, unit = TimeUnit.MINUTES)
    void matchesPlainPostgres(String name) throws IOException {
        List<String> differences = new ArrayList<>();
        int compared = 0;
        try (TestCluster cluster = TestCluster.start(2);
                WireClient plain = cluster.connectToPlain();
                WireClient proxy = cluster.connect()) {
            for (LogicScript.Entry entry : LogicScript.read(name)) {
                // No node could enforce a unique index that lacks the shard key.
                String sql = entry.sql().replace("CREATE UNIQUE INDEX", "CREATE INDEX");
                if (compared == QUERIES_PER_SCRIPT) {
                    break;
                }
                Response expected = plain.simple(sql);
                if (expected.sqlState() != null) {
                    continue;
                }
                Response actual = proxy.simple(sql);
                compared += entry.isQuery() ? 1 : 0;
                if (actual.sqlState() != null || !answer(actual, entry).equals(answer(expected, entry))) {
                    differences.add(sql.replaceAll("\\s+", " ") + " => " + actual.error());
                }
                Matcher table = CREATE_TABLE.matcher(sql);
                if (table.lookingAt()) {
                    proxy.run("SELECT create_distributed_table('%s', '%s', colocate_with => 'none')"
                            .formatted(table.group(1), table.group(2)));
                }
            }
        }
        LOG.warn("{}: {} queries compared, {} differences", name, compared, differences.size());
        assertThat(compared).isPositive();
        assertThat(differences.stream()
                        .sorted(Comparator.comparing(String::length))
                        .limit(5))
                .as("the shortest of %d differences", differences.size())
                .isEmpty();
    }

    /** Floats keep ten digits, since their sums depend on the order of the rows. */
    private static List<Object> answer(Response response, LogicScript.Entry entry) {
        List<Long> types =
                response.columns().stream().map(Response.Column::type).toList();
        Stream<String> rows = response.rows().stream()
                .map(row -> IntStream.range(0, row.size())
                        .mapToObj(i -> row.get(i) != null && FLOATS.contains(types.get(i))
                                ? String.format(Locale.ROOT, "%.10g", Double.parseDouble(row.get(i)) + 0.0)
                                : row.get(i))
                        .collect(Collectors.joining("|")));
        return List.of(types, response.tags(), (entry.ordered() ? rows : rows.sorted()).toList());
    }
}
