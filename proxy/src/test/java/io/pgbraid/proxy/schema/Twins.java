package io.pgbraid.proxy.schema;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Answers;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.Map;
import java.util.regex.Pattern;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.BeforeEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;

/**
 * A session on a cluster of three nodes and one on a plain server, each in an empty schema. After a test, every row must
 * be on its node and every node must have the same schema.
 */
public final class Twins implements BeforeEachCallback, AfterEachCallback {
    public static final TestCluster CLUSTER = TestCluster.start(3);
    private static final Pattern PLACEMENT =
            Pattern.compile("SELECT (create_(distributed|reference)_|undistribute_).*");

    private final WireClient proxy = CLUSTER.connect();
    private final WireClient plain = CLUSTER.connectToPlain();

    @Override
    public void beforeEach(ExtensionContext context) {
        run("DROP SCHEMA public CASCADE", "CREATE SCHEMA public");
    }

    @Override
    public void afterEach(ExtensionContext context) {
        proxy.close();
        plain.close();
        assertThat(CLUSTER.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
    }

    public WireClient proxy() {
        return proxy;
    }

    public WireClient plain() {
        return plain;
    }

    /** Statements that must succeed with the same answers. Placement calls go to the proxy alone. */
    public void run(String... statements) {
        for (String sql : statements) {
            Response answer = proxy.run(sql);
            if (!PLACEMENT.matcher(sql).matches()) {
                Answers.assertSame(sql, plain.run(sql), answer);
            }
        }
    }

    /** Statements that must fail in the same way. */
    public void fail(String... statements) {
        for (String sql : statements) {
            Response expected = plain.simple(sql);
            assertThat(expected.sqlState()).as(sql).isNotNull();
            Answers.assertSame(sql, expected, proxy.simple(sql));
        }
    }

    public void refuse(String sql, String cause) {
        Map<Character, String> error = proxy.simple(sql).error();
        assertThat(error)
                .as(sql)
                .containsEntry('C', SqlState.FEATURE_NOT_SUPPORTED)
                .containsKey('H');
        assertThat(error.get('M')).contains(cause);
    }

    /** Makes table t, sharded on k, with the keys 1 to 60. */
    public void shardedTable(String moreColumns) {
        run(
                "CREATE TABLE t (k int PRIMARY KEY, v int" + moreColumns + ")",
                "INSERT INTO t (k, v) SELECT n, n % 7 FROM generate_series(1, 60) n",
                "SELECT create_distributed_table('t', 'k')");
    }
}
