package io.pgbraid.proxy.testing;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.metrics.RouteKind;
import io.pgbraid.testing.Answers;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.SqlFailure;
import io.pgbraid.testing.WireClient;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Assertions on one statement that changes nothing. */
public final class QueryAssert {
    private final TestCluster cluster;
    private final Case.Step step;

    public QueryAssert(TestCluster cluster, String sql, @Nullable String... parameters) {
        this.cluster = cluster;
        step = new Case.Step(sql, parameters.length == 0 ? null : Arrays.asList(parameters), "");
    }

    /** A query on {@link Shop#shared()}. */
    public static QueryAssert assertThatQuery(String sql, @Nullable String... parameters) {
        return Shop.shared().assertThatQuery(sql, parameters);
    }

    /** The plain server must accept the query, so that a typing error cannot pass as a match. */
    public QueryAssert matchesPlainPostgres() {
        try (WireClient plain = cluster.connectToPlain();
                WireClient proxy = cluster.connect()) {
            for (Protocol protocol : Protocol.values()) {
                Response expected = protocol.send(plain, step);
                assertThat(expected.sqlState())
                        .as("plain server: %s", expected.error())
                        .isNull();
                Answers.assertSame(step.sql(), expected, protocol.send(proxy, step));
            }
        }
        return this;
    }

    public QueryAssert runsAs(Way way) {
        if (way == Way.ONE_NODE) {
            assertRelayed();
        } else {
            assertThat(explain()).as("plan of %s", step.sql()).contains(way.explainRow());
        }
        return this;
    }

    /** Asserts that EXPLAIN shows the texts in this order. */
    public QueryAssert hasPlanWith(String... texts) {
        assertThat(String.join("\n", explain())).containsSubsequence(texts);
        return this;
    }

    public QueryAssert isRefused(String cause) {
        try (WireClient proxy = cluster.connect()) {
            Map<Character, String> error = Protocol.SIMPLE.send(proxy, step).error();
            assertThat(error).as(step.sql()).containsEntry('C', "0A000").containsKey('H');
            assertThat(error.get('M')).contains(cause);
        }
        return this;
    }

    private List<String> explain() {
        try (WireClient proxy = cluster.connect()) {
            Case.Step explain = new Case.Step("EXPLAIN " + step.sql(), step.parameters(), "");
            return SqlFailure.check(Protocol.SIMPLE.send(proxy, explain), explain.sql())
                    .lines();
        }
    }

    private void assertRelayed() {
        try (WireClient proxy = cluster.connect()) {
            double before = relayedCount();
            SqlFailure.check(Protocol.SIMPLE.send(proxy, step), step.sql());
            // A statement may be counted just after its reply is sent, but not after the next reply.
            proxy.sync().reply();
            assertThat(relayedCount())
                    .as("statements relayed to one node, after %s", step.sql())
                    .isGreaterThan(before);
        }
    }

    private double relayedCount() {
        return cluster.proxy()
                .metrics()
                .registry()
                .getSampleValue("pgbraid_statement_duration_seconds_count", new String[] {"route"}, new String[] {
                    RouteKind.ONE_NODE.label()
                });
    }
}
