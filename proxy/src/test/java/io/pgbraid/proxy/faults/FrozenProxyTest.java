package io.pgbraid.proxy.faults;

import static io.pgbraid.testing.Eventually.eventually;
import static java.util.Objects.requireNonNull;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.ProxyProcess;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A proxy in a process of its own is stopped at the worst moments, while another commits and reads. */
@Tag("long")
@Timeout(120)
class FrozenProxyTest {
    private static final String SUM = "SELECT sum(balance) FROM ledger";

    private static Ward ward;
    private static TestCluster cluster;
    private static ProxyProcess frozen;

    @BeforeAll
    static void start() {
        ward = new Ward();
        cluster = ward.cluster;
        frozen = cluster.startProxyProcess();
    }

    @AfterAll
    static void stop() {
        ward.close();
    }

    @AfterEach
    void thaw() {
        frozen.thaw();
        ward.dismissClients();
    }

    /** Stops the proxy once it has sent this, and then lets the node have it. */
    private static void freezeAt(Trap trap, WireClient client, String sql) {
        client.query(sql).send();
        trap.awaitHit();
        frozen.freeze();
        trap.release();
    }

    /** Returns with one more unit on node 0 and one less on node 1. */
    private static void assertOthersGoOn() {
        WireClient other = ward.connect(cluster.port());
        ward.run(other, "BEGIN ISOLATION LEVEL SERIALIZABLE; " + ward.transfer(1, 0, 5) + "; COMMIT");
        assertThat(ward.run(other, SUM)).containsExactly(Ward.TOTAL);
        assertThat(ward.run(other, "BEGIN ISOLATION LEVEL SERIALIZABLE; " + SUM + "; COMMIT"))
                .containsExactly(Ward.TOTAL);
    }

    /** Node 0 takes its snapshot before the other proxy's transfer, and node 1 after it. */
    @ParameterizedTest
    @ValueSource(strings = {"", "BEGIN ISOLATION LEVEL SERIALIZABLE; "})
    void aReadThatOutlastsItsHoldIsNotTorn(String opening) {
        WireClient reader = ward.connect(frozen.port());
        reader.run(opening + SUM + "; COMMIT");
        Trap late = opening.isEmpty()
                ? cluster.tap(1)
                        .hold(passage -> passage.toNode()
                                && passage.message().type() == 'B'
                                && passage.message().contains("77777"))
                : ward.holdExport(1);
        reader.query(opening + SUM + " WHERE balance <> 77777").send();
        late.awaitHit();
        frozen.freeze();
        assertOthersGoOn();
        late.release();
        frozen.thaw();
        Response read = reader.reply();
        assertThat(read.lines()).as("%s", read.error()).containsExactly(Ward.TOTAL);
    }

    @ParameterizedTest
    @CsvSource({"0, PREPARE TRANSACTION, false", "1, COMMIT, true"})
    void itsCommitIsSettledAndItsTicketsAreFreed(int node, String request, boolean decided) {
        WireClient writer = ward.connect(frozen.port());
        String balance = ward.sql("SELECT balance FROM ledger WHERE id = @1.0");
        int before = Integer.parseInt(requireNonNull(writer.value(balance)));
        writer.run("BEGIN ISOLATION LEVEL SERIALIZABLE; " + ward.transfer(0, 1, 0));
        freezeAt(
                cluster.tap(node)
                        .hold(passage -> passage.toNode()
                                && !passage.isControl()
                                && passage.message().contains(request)),
                writer,
                "COMMIT");
        assertOthersGoOn();
        frozen.thaw();
        assertThat(writer.reply().sqlState() == null).isEqualTo(decided);
        assertThat(writer.value(balance)).isEqualTo(Integer.toString(decided ? before + 1 : before));
        ward.assertWholeAgain(frozen.port());
    }

    /** The other proxy routes nothing between the announcement of a change and its commit. */
    @Test
    void itsChangeOfTheSchemaIsRolledBack() {
        WireClient owner = WireClient.connect(frozen.port(), cluster.database());
        try (owner) {
            owner.run("BEGIN; ALTER TABLE ledger ADD note text");
            freezeAt(cluster.tap(1).holdRequest("PREPARE TRANSACTION"), owner, "COMMIT");
            assertOthersGoOn();
            frozen.thaw();
            assertThat(owner.reply().sqlState()).isNotNull();
        }
        assertThat(cluster.run("TABLE ledger").columns()).hasSize(2);
    }

    @Test
    void itsOwnPauseCondemnsNoNodeAndANodesIsLoggedOnce() throws InterruptedException {
        WireClient client = ward.connect(frozen.port());
        client.run("BEGIN; " + ward.transfer(0, 2, 3));
        client.query(ward.sql("SELECT pg_sleep(4) FROM ledger WHERE id = @2.3")).send();
        frozen.freeze();
        Thread.sleep(3500);
        frozen.thaw();
        assertThat(client.reply().sqlState()).isNull();
        client.run("COMMIT");
        assertThat(frozen.output()).doesNotContain("is down");

        cluster.node(2).freeze();
        assertThat(ward.send(client, SUM).join().error().get('M')).contains("node3");
        eventually(() -> assertThat(frozen.output()).contains("node node3 is down"));
        cluster.node(2).thaw();
        eventually(() ->
                assertThat(frozen.output()).containsOnlyOnce("is down").containsOnlyOnce("node node3 is up again"));
    }
}
