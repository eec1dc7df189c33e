package io.pgbraid.proxy.faults;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.ProxyProcess;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Message;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.SqlFailure;
import io.pgbraid.testing.Tap;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.TestFactory;

/**
 * Breaks something at each step of a commit on two nodes. The steps are not listed here but seen in an undisturbed
 * commit: each statement before the node gets it, and each result before the proxy gets it.
 */
class CommitFaultsTest {
    private static final TestCluster CLUSTER =
            TestCluster.builder(2).ownNodes().tapped().start();
    private static final Bank BANK = new Bank(CLUSTER);

    /** The message that is number {@code ordinal} among the like ones of its direction and node. */
    private record Step(int node, boolean toNode, String kind, long ordinal) {}

    @AfterAll
    static void stop() {
        CLUSTER.close();
    }

    /** One step for each way in which recovery ends a commit: as an orphan, by asking the decider, and by finishing it. */
    @TestFactory
    Stream<DynamicTest> theConnectionIsCutAroundTheDecision() {
        return Stream.of(
                        new Step(0, false, "PREPARE TRANSACTION", 1),
                        new Step(1, false, "COMMIT", 1),
                        new Step(0, true, "COMMIT PREPARED", 1))
                .map(step -> DynamicTest.dynamicTest(step.toString(), () -> disturb(CLUSTER.port(), step, () -> {})));
    }

    @Tag("long")
    @TestFactory
    Stream<DynamicTest> theConnectionIsCut() {
        return atEachStep(step -> disturb(CLUSTER.port(), step, () -> {}));
    }

    @Tag("long")
    @TestFactory
    Stream<DynamicTest> theNodeCrashes() {
        return atEachStep(step ->
                disturb(CLUSTER.port(), step, () -> CLUSTER.node(step.node()).crash()));
    }

    /** The proxy in this JVM does the recovery. */
    @Tag("long")
    @TestFactory
    Stream<DynamicTest> theProxyIsKilled() {
        return atEachStep(step -> {
            try (ProxyProcess victim = CLUSTER.startProxyProcess()) {
                disturb(victim.port(), step, victim::kill);
            }
        });
    }

    private static Stream<DynamicTest> atEachStep(Consumer<Step> test) {
        List<Step> steps = IntStream.range(0, CLUSTER.nodeCount())
                .boxed()
                .flatMap(CommitFaultsTest::stepsOn)
                .toList();
        assertThat(steps).extracting(Step::kind).contains("PREPARE TRANSACTION", "COMMIT", "COMMIT PREPARED");
        return steps.stream().map(step -> DynamicTest.dynamicTest(step.toString(), () -> test.accept(step)));
    }

    private static Stream<Step> stepsOn(int node) {
        Map<List<Object>, Long> seen = new HashMap<>();
        try (WireClient client = CLUSTER.connect()) {
            int transfer = begin(client);
            List<Tap.Passage> passages = CLUSTER.tap(node).passagesDuring(() -> {
                assertThat(BANK.commit(client, transfer)).isEqualTo(Bank.Outcome.COMMITTED);
                BANK.audit();
            });
            List<Step> steps = new ArrayList<>();
            for (Tap.Passage passage : passages) {
                kindOf(passage)
                        .ifPresent(kind -> steps.add(new Step(
                                node,
                                passage.toNode(),
                                kind,
                                seen.merge(List.of(passage.toNode(), kind), 1L, Long::sum))));
            }
            return steps.stream();
        }
    }

    private static Optional<String> kindOf(Tap.Passage passage) {
        Message message = passage.message();
        boolean hasText = passage.toNode() ? message.type() == 'Q' || message.type() == 'P' : message.type() == 'C';
        return Stream.of("PREPARE TRANSACTION", "COMMIT PREPARED", "COMMIT", "INSERT", "SELECT")
                .filter(kind -> hasText && !passage.isControl() && message.contains(kind))
                .findFirst();
    }

    private static void disturb(int port, Step step, Runnable fault) {
        try (WireClient client = WireClient.connect(port, CLUSTER.database())) {
            int transfer = begin(client);
            AtomicLong count = new AtomicLong();
            Trap trap = CLUSTER.tap(step.node())
                    .hold(passage -> passage.toNode() == step.toNode()
                            && kindOf(passage).equals(Optional.of(step.kind()))
                            && count.incrementAndGet() == step.ordinal());
            CompletableFuture<Bank.Outcome> commit = CompletableFuture.supplyAsync(() -> BANK.commit(client, transfer));
            trap.awaitHit();
            fault.run();
            trap.cut();
            assertNoTornRead();
            if (!CLUSTER.node(step.node()).isRunning()) {
                CLUSTER.node(step.node()).restart();
            }
            assertNoTornRead();
            commit.join();
        }
        BANK.audit();
        eventually(() -> assertThat(
                        CLUSTER.run("SELECT sum(balance) FROM accounts").lines())
                .containsExactly(Bank.TOTAL));
    }

    /** Before recovery a read may wait or fail, but never see half of the transfer. */
    private static void assertNoTornRead() {
        try (WireClient reader = CLUSTER.connect()) {
            Response total = reader.simple("SELECT sum(balance) FROM accounts");
            if (total.sqlState() == null) {
                assertThat(total.lines()).containsExactly(Bank.TOTAL);
            }
        } catch (SqlFailure noLogin) {
            assertThat(CLUSTER.node(0).isRunning())
                    .as("log-in fails only without the home node: %s", noLogin)
                    .isFalse();
        }
    }

    private static int begin(WireClient client) {
        return BANK.begin(client, BANK.accountOn(0), BANK.accountOn(1), 7);
    }
}
