package io.pgbraid.proxy.faults;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.session.Ledger;
import io.pgbraid.proxy.testing.ProxyProcess;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** A proxy that has had a node to itself does not count on that for longer than it holds. */
@Tag("long")
@Timeout(90)
class VisibilityFaultsTest {
    private static final String READ = "SELECT balance FROM ledger WHERE id = @0";
    private static final String CLAIMS = "SELECT count(*) FROM pgbraid.claim";

    private TestCluster cluster;
    private Ledger ledger;

    @BeforeEach
    void start() {
        cluster = TestCluster.builder(2).ownNodes().tapped().start();
        ledger = new Ledger(cluster);
    }

    @AfterEach
    void stop() {
        ledger.close();
    }

    /** Returns once the other node shows the commit, while the home node's part is still prepared. */
    private Trap commitHalf(WireClient writer) {
        Trap lastStep = cluster.tap(0).holdRequest("COMMIT PREPARED");
        writer.query(ledger.sql(
                        "UPDATE ledger SET balance = 7 WHERE id = @0; UPDATE ledger SET balance = 7 WHERE id = @1"))
                .send();
        return lastStep.awaitHit();
    }

    private void awaitUnaskedReads(WireClient reader) {
        reader.run("SET pgbraid.share_reads = off");
        eventually(() -> assertThat(cluster.tap(0).receivedDuring(() -> reader.run(ledger.sql(READ))))
                .hasSize(1));
    }

    @Test
    void aFrozenProxyHoldsUpANewcomerOnlyBrieflyAndThenWaitsForItsCommits() {
        cluster.proxy().close();
        ProxyProcess frozen = cluster.startProxyProcess();
        try (WireClient reader = WireClient.connect(frozen.port(), cluster.database())) {
            awaitUnaskedReads(reader);
            frozen.signal("STOP");
            try (WireClient writer =
                    WireClient.connect(cluster.startProxy(cluster.config()).port(), cluster.database())) {
                Trap lastStep = commitHalf(writer);
                reader.query(ledger.sql(READ)).send();
                frozen.signal("CONT");
                assertThat(reader.reply().lines()).containsExactly("7");
                lastStep.release();
            }
        }
    }

    @Test
    void theLastProxyWaitsForWhatAKilledOneLeft() {
        ProxyProcess victim = cluster.startProxyProcess();
        try (WireClient reader = cluster.connect();
                WireClient writer = WireClient.connect(victim.port(), cluster.database())) {
            reader.run(ledger.sql(READ));
            Trap lastStep = commitHalf(writer);
            victim.kill();
            lastStep.cut();
            eventually(() -> assertThat(cluster.valueOnEachNode(CLAIMS).get(0)).isEqualTo("1"));
            assertThat(reader.value(ledger.sql(READ))).isEqualTo("7");
        }
    }

    @Test
    void aPartThatSurvivesACrashIsWaitedFor() {
        try (WireClient reader = cluster.connect();
                WireClient writer = cluster.connect()) {
            awaitUnaskedReads(reader);
            Trap lastStep = commitHalf(writer);
            cluster.node(0).crash();
            lastStep.cut();
            assertThat(writer.reply().notices())
                    .contains("the transaction has committed, but not every node shows it yet");
            cluster.node(0).restart();
            assertThat(reader.value(ledger.sql(READ))).isEqualTo("7");
        }
    }
}
