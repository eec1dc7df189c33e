package io.pgbraid.proxy.faults;

import static io.pgbraid.testing.Eventually.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A connection that ends in the middle of a statement gives an error, never a part of the result or of the change. */
class CutConnectionsTest {
    private static final TestCluster CLUSTER = TestCluster.builder(2).tapped().start();
    private static final Bank BANK = new Bank(CLUSTER);

    @AfterAll
    static void stop() {
        CLUSTER.close();
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT * FROM accounts",
                "SELECT * FROM accounts ORDER BY id",
                "SELECT a.id FROM accounts a JOIN accounts b ON b.id = a.id + 1",
                "COPY accounts TO STDOUT",
                "UPDATE accounts SET balance = 0 RETURNING id",
                "DELETE FROM accounts RETURNING id",
            })
    void aNodeIsCutOffAmongItsRows(String sql) {
        try (WireClient client = CLUSTER.connect()) {
            AtomicInteger rows = new AtomicInteger();
            Trap trap = CLUSTER.tap(1)
                    .hold(passage -> !passage.toNode()
                            && !passage.isControl()
                            && "Dd".indexOf(passage.message().type()) >= 0
                            && rows.incrementAndGet() == 10);
            trap.cut();
            Response response = client.simple(sql);
            assertThat(trap.hit()).isCompleted();
            assertThat(response.sqlState()).startsWith("08");
            assertThat(response.tags()).isEmpty();
        }
        assertUnchanged();
    }

    @Test
    void aTransactionThatLostANodeCannotCommit() {
        try (WireClient client = CLUSTER.connect()) {
            int transfer = BANK.begin(client, BANK.accountOn(0), BANK.accountOn(1), 5);
            CLUSTER.tap(1).cutAll();
            assertThat(BANK.commit(client, transfer)).isNotEqualTo(Bank.Outcome.COMMITTED);
        }
        assertUnchanged();
    }

    @Test
    void aClientLeavesInTheMiddleOfACopy() {
        try (WireClient client = CLUSTER.connect()) {
            client.query("COPY accounts FROM STDIN").readUntil("G");
            IntStream.range(100, 20_000).forEach(id -> client.copyData((id + "\t1\n").getBytes(UTF_8)));
            client.send();
        }
        assertUnchanged();
    }

    @Test
    void aClientLeavesInTheMiddleOfAWrite() {
        try (WireClient client = CLUSTER.connect()) {
            client.run("BEGIN");
            Trap trap = CLUSTER.tap(1).holdReply("UPDATE ");
            client.query("UPDATE accounts SET balance = 0").send();
            trap.awaitHit();
            client.close();
            trap.release();
        }
        assertUnchanged();
    }

    private static void assertUnchanged() {
        BANK.audit();
        eventually(() -> assertThat(CLUSTER.run("SELECT count(*) FROM accounts WHERE balance = 1000")
                        .lines())
                .containsExactly(Integer.toString(Bank.ACCOUNTS)));
    }
}
