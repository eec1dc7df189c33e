package io.pgbraid.proxy.session;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.WireClient;
import java.util.List;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The bound on connections that sessions keep for their state. */
@Timeout(60)
class PinnedConnectionsTest {
    private static final TestCluster CLUSTER = TestCluster.builder(1)
            .set(ConfigKeys.MAX_PINNED_CONNECTIONS, 1)
            .set(ConfigKeys.POOL_SIZE, 1)
            .start();

    @AfterAll
    static void stop() {
        CLUSTER.close();
    }

    /** The place of an earlier test's session is free a moment after its client has gone. */
    private static WireClient pinned(String statement) {
        WireClient holder = CLUSTER.connect();
        eventually(() -> assertThat(holder.simple(statement).sqlState()).isNull());
        return holder;
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "CREATE TEMP TABLE t (id int)",
                "SELECT pg_advisory_lock(pg_backend_pid())",
                "DECLARE c CURSOR WITH HOLD FOR SELECT 1",
                "SELECT setseed(0.5)"
            })
    void oneTooManyIsRefusedUntilAPlaceIsFree(String statement) {
        try (WireClient late = CLUSTER.connect()) {
            try (WireClient holder = pinned(statement)) {
                assertThat(late.simple(statement).error())
                        .containsEntry('C', "53300")
                        .hasEntrySatisfying('H', hint -> assertThat(hint).contains("max_pinned_connections"));
                assertThat(late.extended(statement, false, List.of()).sqlState())
                        .isEqualTo("53300");
                assertThat(holder.value("SELECT 1")).isEqualTo("1");
            }
            eventually(() -> assertThat(late.simple(statement).sqlState()).isNull());
        }
    }

    @Test
    void whatLeavesNoStateNeedsNoPlace() {
        try (WireClient holder = pinned("SELECT pg_advisory_lock(1)");
                WireClient other = CLUSTER.connect()) {
            other.run("LISTEN a");
            other.run("SELECT pg_advisory_xact_lock(2)");
            other.run("DO $$ BEGIN EXECUTE 'SELECT ' || random(); END $$");
            other.run("SELECT pg_advisory_unlock_all(); CLOSE ALL; UNLISTEN *; RESET ALL");
            other.run("DISCARD ALL");
            holder.run("SELECT pg_advisory_unlock(1)");
            assertThat(other.value("SELECT pg_try_advisory_lock(1)")).isEqualTo("t");
        }
    }

    @Test
    void stateThatDynamicSqlLeavesIsNotDroppedInSilence() {
        try (WireClient holder = pinned("SELECT pg_advisory_lock(1)");
                WireClient other = CLUSTER.connect()) {
            assertThat(other.simple("DO $$ BEGIN EXECUTE 'SELECT pg_advisory' || lower('_LOCK(2)'); END $$")
                            .error())
                    .containsEntry('V', "FATAL")
                    .containsEntry('C', "53300");
            eventually(() ->
                    assertThat(holder.value("SELECT pg_try_advisory_lock(2)")).isEqualTo("t"));
        }
    }
}
