package io.pgbraid.executor;

import static io.pgbraid.executor.PlanAssert.assertThatPlan;
import static io.pgbraid.executor.Plans.NONE;
import static io.pgbraid.executor.Plans.call;
import static io.pgbraid.executor.Plans.column;
import static io.pgbraid.executor.Plans.count;
import static io.pgbraid.executor.Plans.group;
import static io.pgbraid.executor.Plans.integer;
import static io.pgbraid.executor.Plans.scan;
import static io.pgbraid.executor.Plans.select;
import static io.pgbraid.executor.Plans.sql;

import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.JoinKey;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.Kernel;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Scalar;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class RecursionTest {
    private static final PlanNode ONE = new PlanNode.Values(List.of(List.of(integer(1))), List.of(ColumnType.INTEGER));

    /** Counts from 1 without end. */
    static PlanNode naturalNumbers() {
        PlanNode previous = new PlanNode.WorkTable(0, ONE.columns());
        return new PlanNode.Recursive(
                0,
                ONE,
                new PlanNode.Project(previous, List.of(call(Kernel.ADD, column(previous, 0), integer(1)))),
                false);
    }

    @Test
    void aLimitEndsAnEndlessRecursion() {
        assertThatPlan(new PlanNode.Limit(new PlanNode.Shared(1, naturalNumbers()), NONE, integer(100), List.of()))
                .matchesInOrder("SELECT generate_series(1, 100)");
    }

    @ParameterizedTest
    @ValueSource(strings = {"small", "list"})
    void unionEndsACycleAndReadsTablesOnce(String payload) {
        PlanNode seed = scan("id, " + payload, "(SELECT * FROM a WHERE id < 30) a");
        PlanNode edges = scan("id, k, " + payload, "a");
        PlanNode joined = new PlanNode.Join(
                JoinKind.INNER,
                edges,
                new PlanNode.WorkTable(0, seed.columns()),
                List.of(JoinKey.of(0, 0)),
                Scalar.Constant.TRUE);
        assertThatPlan(new PlanNode.Recursive(0, seed, select(joined, 1, 2), true))
                .withRoom()
                .matches("""
                        WITH RECURSIVE r AS (SELECT id, %s FROM a WHERE id < 30 UNION SELECT k, a.%1$s FROM a JOIN r USING (id))
                        SELECT * FROM r
                        """.formatted(payload));
    }

    /** Every row is reached several times, in the same round and in later ones. */
    @Test
    void theRowsThatAUnionHasSeenSpill() {
        PlanNode seed = scan("id, name", "(SELECT * FROM a WHERE id < 30) a");
        String pairs = "(SELECT id, (id * step + 1) % 3000 k, name FROM a, generate_series(2, 5) step) e";
        PlanNode joined = new PlanNode.Join(
                JoinKind.INNER,
                scan("id, k, name", pairs),
                new PlanNode.WorkTable(0, seed.columns()),
                List.of(JoinKey.of(0, 0)),
                Scalar.Constant.TRUE);
        assertThatPlan(new PlanNode.Recursive(0, seed, select(joined, 1, 2), true))
                .matches("""
                        WITH RECURSIVE r AS (SELECT id, name FROM a WHERE id < 30 UNION SELECT k, e.name FROM %s JOIN r USING (id))
                        SELECT * FROM r
                        """.formatted(pairs))
                .spillsWhenCramped();
    }

    @Test
    void sharedRowsThatALimitAbandonsLeaveTheNodesFree() {
        PlanNode slow = group(scan("id", "(SELECT generate_series(1, 1000000000) id) s"), List.of(0), count());
        PlanNode both = new PlanNode.UnionAll(List.of(ONE, new PlanNode.Shared(0, select(slow, 0))));
        PlanNode first = new PlanNode.Limit(group(both, List.of(0)), NONE, integer(1), List.of());
        assertThatPlan(new PlanNode.Project(first, List.of(sql("to_hex(?)", ColumnType.TEXT, column(first, 0)))))
                .matches("SELECT '1'");
    }

    @Test
    void sharedRowsAreComputedOnce() {
        PlanNode shared = new PlanNode.Shared(0, scan("gen_random_uuid()", "a"));
        PlanNode joined =
                new PlanNode.Join(JoinKind.INNER, shared, shared, List.of(JoinKey.of(0, 0)), Scalar.Constant.TRUE);
        assertThatPlan(group(joined, List.of(), count()))
                .matches("SELECT count(*) FROM a")
                .spillsWhenCramped();
    }
}
