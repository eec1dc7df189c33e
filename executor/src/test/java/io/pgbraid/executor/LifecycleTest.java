package io.pgbraid.executor;

import static io.pgbraid.executor.PlanAssert.assertThatPlan;
import static io.pgbraid.executor.Plans.NONE;
import static io.pgbraid.executor.Plans.count;
import static io.pgbraid.executor.Plans.group;
import static io.pgbraid.executor.Plans.integer;
import static io.pgbraid.executor.Plans.scan;
import static java.util.concurrent.CompletableFuture.completedFuture;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.run.Allowance;
import io.pgbraid.executor.run.ExecutorLimits;
import io.pgbraid.executor.run.QueryContext;
import io.pgbraid.executor.run.QueryEngine;
import io.pgbraid.executor.run.QueryExecution;
import io.pgbraid.executor.run.RowSink;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.physical.JoinKey;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Scalar;
import io.pgbraid.rewriter.physical.SortKey;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** How queries start, move and stop. */
@Timeout(60)
class LifecycleTest {
    private static final RowSink DISCARD = chunk -> completedFuture(true);
    private static final String BILLION = "(SELECT generate_series(1, 1000000000) id) s";

    @ParameterizedTest
    @ValueSource(ints = {0, 3})
    void aSatisfiedLimitStopsTheScans(int parallelism) {
        PlanNode joined = new PlanNode.Join(
                JoinKind.SEMI, scan("id", BILLION), scan("id", "b"), List.of(JoinKey.of(0, 0)), Scalar.Constant.TRUE);
        try (QueryEngine engine = new QueryEngine(PlanAssert.ROOMY);
                TestNodes nodes = new TestNodes(Database.NODES, Map.of())) {
            QueryExecution run = engine.start(
                    new PlanNode.Limit(joined, NONE, integer(5), List.of()),
                    PlanAssert.context(nodes, parallelism),
                    engine.newAllowance(),
                    DISCARD);
            assertThat(run.rows().join()).isEqualTo(5);
            assertThat(nodes.openCursors).hasValue(0);
        }
    }

    @ParameterizedTest
    @ValueSource(ints = {0, 3})
    void cancelFreesCursorsMemoryAndDisk(int parallelism, @TempDir Path spill) throws InterruptedException {
        PlanNode endless = group(scan("id", BILLION), List.of(0), count());
        try (QueryEngine engine = new QueryEngine(new ExecutorLimits(1 << 16, 1 << 16, spill, 1L << 32, 0, 2, 2));
                TestNodes nodes = new TestNodes(Database.NODES, Map.of())) {
            QueryExecution run =
                    engine.start(endless, PlanAssert.context(nodes, parallelism), engine.newAllowance(), DISCARD);
            while (engine.spillSpace().usedBytes() == 0 || run.isOnEventLoop()) {
                Thread.sleep(5);
            }
            assertThat(engine.queries()).containsExactly(run);
            run.cancel();
            assertCanceled(run);
            assertThat(nodes.openCursors).hasValue(0);
            assertThat(engine.memoryBytes()).isZero();
            assertThat(engine.spillSpace().usedBytes()).isZero();
            assertThat(engine.queries()).isEmpty();
            assertThat(spill).isEmptyDirectory();
        }
    }

    @Test
    void aSlowClientHoldsTheScansBack() throws InterruptedException {
        try (QueryEngine engine = new QueryEngine(PlanAssert.ROOMY);
                TestNodes nodes = new TestNodes(Database.NODES, Map.of())) {
            CountDownLatch stalled = new CountDownLatch(1);
            QueryExecution run =
                    engine.start(scan("id", BILLION), PlanAssert.context(nodes, 2), engine.newAllowance(), chunk -> {
                        stalled.countDown();
                        return new CompletableFuture<>();
                    });
            stalled.await();
            Thread.sleep(200);
            assertThat(nodes.fetchedRows).hasValueLessThan(10_000);
            run.cancel();
            assertCanceled(run);
        }
    }

    @Test
    void aLocalQueryThatOutgrowsItsBudgetMovesWithEveryRowOnce() {
        String many = "(SELECT generate_series(1, 30000) id) s";
        assertThatPlan(scan("id", many, SortKey.ascending(0))).matchesInOrder("SELECT id FROM " + many);
        try (QueryEngine engine = new QueryEngine(PlanAssert.ROOMY);
                TestNodes nodes = new TestNodes(Database.NODES, Map.of())) {
            QueryExecution run =
                    engine.start(scan("id", many), PlanAssert.context(nodes, 0), engine.newAllowance(), DISCARD);
            assertThat(run.rows().join()).isEqualTo(30_000);
            assertThat(run.isOnEventLoop()).isFalse();
        }
    }

    @Test
    void distributedQueriesWaitTheirTurnAndLocalOnesDoNot() {
        PlanNode endless = group(RecursionTest.naturalNumbers(), List.of(), count());
        PlanNode quick = new PlanNode.Limit(RecursionTest.naturalNumbers(), NONE, integer(1), List.of());
        try (QueryEngine engine = new QueryEngine(PlanAssert.CRAMPED);
                TestNodes nodes = new TestNodes(Database.NODES, Map.of())) {
            QueryContext distributed = PlanAssert.context(nodes, 1);
            QueryExecution first = engine.start(endless, distributed, engine.newAllowance(), DISCARD);
            QueryExecution second = engine.start(endless, distributed, engine.newAllowance(), DISCARD);
            QueryExecution abandoned = engine.start(quick, distributed, engine.newAllowance(), DISCARD);
            QueryExecution queued = engine.start(quick, distributed, engine.newAllowance(), DISCARD);
            assertThat(engine.start(quick, PlanAssert.context(nodes, 0), engine.newAllowance(), DISCARD)
                            .rows()
                            .join())
                    .isOne();
            abandoned.cancel();
            assertCanceled(abandoned);
            assertThat(queued.isQueued()).isTrue();
            first.cancel();
            assertThat(queued.rows().join()).isOne();
            second.cancel();
            assertCanceled(second);
        }
    }

    @Test
    void theQueriesOfOneStatementShareItsPlace() {
        PlanNode endless = group(RecursionTest.naturalNumbers(), List.of(), count());
        PlanNode quick = new PlanNode.Limit(RecursionTest.naturalNumbers(), NONE, integer(1), List.of());
        try (QueryEngine engine = new QueryEngine(PlanAssert.CRAMPED);
                TestNodes nodes = new TestNodes(Database.NODES, Map.of())) {
            QueryContext distributed = PlanAssert.context(nodes, 1);
            Allowance statement = engine.newAllowance();
            QueryExecution outer = engine.start(endless, distributed, statement, DISCARD);
            QueryExecution other = engine.start(endless, distributed, engine.newAllowance(), DISCARD);
            QueryExecution queued = engine.start(quick, distributed, engine.newAllowance(), DISCARD);
            assertThat(engine.start(quick, distributed, statement, DISCARD)
                            .rows()
                            .join())
                    .isOne();
            assertThat(queued.isQueued()).isTrue();
            outer.cancel();
            assertThat(queued.rows().join()).isOne();
            other.cancel();
            assertCanceled(other);
        }
    }

    @Test
    void theQueriesOfOneStatementShareItsMemory() {
        try (QueryEngine engine = new QueryEngine(PlanAssert.ROOMY);
                TestNodes nodes = new TestNodes(Database.NODES, Map.of())) {
            Allowance statement = engine.newAllowance();
            try (Reservation earlierResult = statement.workspace().reserve()) {
                earlierResult.resize(1000, "a test");
                QueryExecution run = engine.start(scan("id", "b"), PlanAssert.context(nodes, 1), statement, DISCARD);
                run.rows().join();
                assertThat(run.memoryBytes()).isEqualTo(1000);
            }
        }
    }

    /** With no threads it starts on the event loop, and needs its minimum only when it moves. */
    @ParameterizedTest
    @ValueSource(ints = {0, 1})
    void aQueryWhoseMinimumIsNotThereFailsAndDoesNotWait(int parallelism) {
        PlanNode endless = group(RecursionTest.naturalNumbers(), List.of(), count());
        try (QueryEngine engine = new QueryEngine(PlanAssert.ROOMY);
                TestNodes nodes = new TestNodes(Database.NODES, Map.of())) {
            try (Reservation others = engine.newAllowance().workspace().reserveTransit()) {
                others.require(PlanAssert.ROOMY.memoryBytes() / 8 * 7, "a test");
                QueryExecution run =
                        engine.start(endless, PlanAssert.context(nodes, parallelism), engine.newAllowance(), DISCARD);
                assertThatThrownBy(run.rows()::join).hasMessageContaining("out of memory");
            }
            assertThat(engine.memoryBytes()).isZero();
        }
    }

    @Test
    void anErrorOnOneNodeFailsTheQuery() {
        assertThatPlan(group(scan("id, 1 / (id - 2501)", "a"), List.of(0), count()))
                .failsWith(SqlState.DIVISION_BY_ZERO);
    }

    @Test
    void theDiskIsBounded() {
        assertThatPlan(new PlanNode.Sort(scan("k, name", "a"), List.of(SortKey.ascending(0))))
                .within(PlanAssert.limits(1 << 14, 1 << 14, 1 << 20))
                .failsWith(SqlState.CONFIGURATION_LIMIT_EXCEEDED);
    }

    private static void assertCanceled(QueryExecution run) {
        assertThatThrownBy(run.rows()::join).hasMessageContaining("canceling statement");
    }
}
