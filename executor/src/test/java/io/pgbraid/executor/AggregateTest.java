package io.pgbraid.executor;

import static io.pgbraid.executor.PlanAssert.assertThatPlan;
import static io.pgbraid.executor.Plans.column;
import static io.pgbraid.executor.Plans.count;
import static io.pgbraid.executor.Plans.group;
import static io.pgbraid.executor.Plans.scan;
import static io.pgbraid.executor.Plans.select;
import static io.pgbraid.executor.Plans.sql;
import static io.pgbraid.executor.Plans.typeOf;

import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Measure;
import io.pgbraid.rewriter.physical.Measure.Name;
import io.pgbraid.rewriter.physical.NativeType;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.List;
import java.util.OptionalInt;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

class AggregateTest {
    @ParameterizedTest
    @ValueSource(strings = {"a", "(SELECT * FROM a WHERE false) a"})
    void nativeMeasures(String table) {
        PlanNode rows = scan("k, small, amount, ratio, small > 1 big, id::bigint, at", table);
        Measure[] measures = {
            count(),
            Measure.Builtin.of(Name.COUNT, ColumnType.BIGINT, 1),
            Measure.Builtin.of(Name.SUM, ColumnType.BIGINT, 1),
            Measure.Builtin.of(Name.AVG, ColumnType.NUMERIC, 1),
            Measure.Builtin.of(Name.SUM, ColumnType.NUMERIC, 2),
            Measure.Builtin.of(Name.AVG, ColumnType.NUMERIC, 2),
            Measure.Builtin.of(Name.SUM, ColumnType.DOUBLE, 3),
            Measure.Builtin.of(Name.AVG, ColumnType.DOUBLE, 3),
            Measure.Builtin.of(Name.BOOL_AND, ColumnType.BOOLEAN, 4),
            Measure.Builtin.of(Name.BOOL_OR, ColumnType.BOOLEAN, 4),
            Measure.Builtin.of(Name.SUM, ColumnType.NUMERIC, 5),
            Measure.Builtin.of(Name.MIN, rows.columns().get(6), 6),
            new Measure.Builtin(Name.MAX, List.of(5), false, OptionalInt.of(4), ColumnType.BIGINT),
            new Measure.Builtin(Name.COUNT, List.of(2), true, OptionalInt.empty(), ColumnType.BIGINT),
            new Measure.Builtin(Name.SUM, List.of(1), true, OptionalInt.of(4), ColumnType.BIGINT)
        };
        String sql = """
                count(*), count(small), sum(small), avg(small), sum(amount), avg(amount), sum(ratio), avg(ratio),
                bool_and(small > 1), bool_or(small > 1), sum(id::bigint), min(at), max(id::bigint) FILTER (WHERE small > 1),
                count(DISTINCT amount), sum(DISTINCT small) FILTER (WHERE small > 1) FROM\s""" + table;
        assertThatPlan(group(rows, List.of(), measures))
                .matches("SELECT " + sql)
                .needsNoNode();
        assertThatPlan(group(rows, List.of(0), measures))
                .matches("SELECT k, " + sql + " GROUP BY k")
                .needsNoNode();
    }

    @ParameterizedTest
    @EnumSource(names = {"BIGINT", "NUMERIC"})
    void sumsLeave64Bits(NativeType type) {
        String table = "(SELECT l.id, r.v FROM %s l JOIN %1$s r ON r.id BETWEEN l.id AND l.id + 2) s"
                .formatted(Samples.table(type));
        assertThatPlan(group(
                        scan("id, v", table),
                        List.of(0),
                        Measure.Builtin.of(Name.SUM, ColumnType.NUMERIC, 1),
                        Measure.Builtin.of(Name.AVG, ColumnType.NUMERIC, 1)))
                .matches("SELECT id, sum(v), avg(v) FROM " + table + " GROUP BY id")
                .needsNoNode();
    }

    @Test
    void manyGroupsSpill() {
        PlanNode rows = scan("k, small, name", "a");
        assertThatPlan(group(rows, List.of(0, 1), count()))
                .matches("SELECT k, small, count(*) FROM a GROUP BY 1, 2")
                .spillsWhenCramped();
        assertThatPlan(group(rows, List.of(2, 1)))
                .matches("SELECT DISTINCT name, small FROM a")
                .spillsWhenCramped();
    }

    @Test
    void theSecondStageOfACountIsZeroOverNoRows() {
        PlanNode pruned = new PlanNode.Gather(parameters -> List.of(), List.of(ColumnType.BIGINT), List.of());
        assertThatPlan(group(pruned, List.of(), Measure.Builtin.of(Name.SUM_OF_COUNTS, ColumnType.BIGINT, 0)))
                .matches("SELECT count(*) FROM a WHERE false");
    }

    @ParameterizedTest
    @ValueSource(strings = {"amount", "caseless", "padded", "mood", "doc", "list"})
    void keysOfAnyType(String key) {
        PlanNode rows = scan(key + ", id", "a");
        assertThatPlan(select(
                        group(rows, List.of(0), count(), Measure.Builtin.of(Name.MIN, ColumnType.INTEGER, 1)), 1, 2))
                .withRoom()
                .matches("SELECT count(*), min(id) FROM a GROUP BY " + key);
        assertThatPlan(group(
                        rows,
                        List.of(),
                        new Measure.Builtin(Name.COUNT, List.of(0), true, OptionalInt.empty(), ColumnType.BIGINT)))
                .withRoom()
                .matches("SELECT count(DISTINCT " + key + ") FROM a");
    }

    @ParameterizedTest
    @ValueSource(strings = {"a", "(SELECT * FROM a WHERE false) a"})
    void theNodeComputesMeasuresWithNoKernel(String table) {
        PlanNode rows = scan("list, name, id, mood", table);
        Measure[] measures = {
            Measure.Builtin.of(Name.MAX, rows.columns().get(1), 1),
            count(),
            new Measure.OnNode(sql("array_agg(? ORDER BY ?)", typeOf("ARRAY[mood]"), column(rows, 3), column(rows, 2))),
            new Measure.OnNode(
                    sql("percentile_cont(0.3) WITHIN GROUP (ORDER BY ?)", ColumnType.DOUBLE, column(rows, 2)))
        };
        String sql =
                "max(name), count(*), array_agg(mood ORDER BY id), percentile_cont(0.3) WITHIN GROUP (ORDER BY id) FROM "
                        + table;
        assertThatPlan(group(rows, List.of(), measures)).withRoom().matches("SELECT " + sql);
        assertThatPlan(group(rows, List.of(0), measures)).withRoom().matches("SELECT list, " + sql + " GROUP BY list");
    }

    @ParameterizedTest
    @ValueSource(strings = {"a", "(SELECT * FROM a WHERE false) a"})
    void groupingSets(String table) {
        List<List<Integer>> sets = List.of(List.of(0, 1), List.of(0), List.of(1), List.of());
        assertThatPlan(new PlanNode.Aggregate(scan("small, k", table), List.of(0, 1), sets, List.of(count())))
                .matches("SELECT small, k, count(*), grouping(small, k) FROM " + table + " GROUP BY CUBE (small, k)");
    }

    @ParameterizedTest
    @EnumSource
    void setOperations(PlanNode.SetOperation.Kind kind) {
        for (boolean all : List.of(false, true)) {
            String operator = kind + (all ? " ALL" : "");
            assertThatPlan(new PlanNode.SetOperation(kind, all, scan("k::bigint", "a"), scan("k", "b")))
                    .matches("SELECT k FROM a " + operator + " SELECT k FROM b")
                    .spillsWhenCramped();
            assertThatPlan(new PlanNode.SetOperation(kind, all, scan("mood, list", "a"), scan("mood, list", "b")))
                    .withRoom()
                    .matches("SELECT mood, list FROM a " + operator + " SELECT mood, list FROM b");
        }
    }
}
