package io.pgbraid.proxy.transaction;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.server.ProxyServer;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Message;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A proxy that has the nodes to itself holds the barrier in memory. */
class OneProxyReadsTest extends ConsistentReads {
    @Override
    int readersPort(TestCluster started) {
        return started.port();
    }

    /** The barrier on the nodes would take a second connection. */
    @Override
    void awaitUsualWay(Runnable read) {
        eventually(() -> assertThat(cluster.tap(1).passagesDuring(read))
                .filteredOn(passage -> !passage.isControl() && passage.toNode())
                .extracting(passage -> passage.connection())
                .satisfies(connections ->
                        assertThat(connections.stream().distinct()).hasSize(1)));
    }

    @Test
    void aShortReadInABlockIsOneFlightToEachNode() {
        String query = "SELECT balance FROM ledger ORDER BY id LIMIT 100";
        try (WireClient reader = readerFor("BEGIN; " + query)) {
            eventually(() -> {
                Trap answers = cluster.tap(1).hold(passage -> !passage.toNode() && !passage.isControl());
                List<Message> flight = cluster.tap(1).receivedDuring(() -> {
                    reader.query(query).send();
                    answers.awaitHit();
                });
                List<Message> later = cluster.tap(1).receivedDuring(() -> {
                    answers.release();
                    assertWhole(reader.reply());
                });
                assertThat(flight).anyMatch(message -> message.type() == 'E');
                assertThat(later).isEmpty();
            });
        }
    }

    @Test
    @Tag("long")
    void aProxyThatArrivesDuringAReadCannotTearIt() {
        try (WireClient reader = readerFor("BEGIN; " + SUM)) {
            Trap late = holdRead(1, reader, SUM);
            ProxyServer newcomer = cluster.startProxy(cluster.config());
            try (WireClient writer = WireClient.connect(newcomer.port(), cluster.database())) {
                transfer(writer, 0, 1);
                writer.run("COMMIT");
            }
            newcomer.close();
            late.release();
            assertWhole(reader.reply());
        }
    }

    @Tag("long")
    @ParameterizedTest
    @ValueSource(strings = {"", "BEGIN; "})
    void aQueryThatTakesSecondsToPlanStallsNoCommit(String opening) {
        assertSlowPlanStallsNoCommit(opening, 2.2);
    }
}
