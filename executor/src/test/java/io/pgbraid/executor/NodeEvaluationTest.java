package io.pgbraid.executor;

import static io.pgbraid.executor.PlanAssert.assertThatPlan;
import static io.pgbraid.executor.Plans.call;
import static io.pgbraid.executor.Plans.column;
import static io.pgbraid.executor.Plans.count;
import static io.pgbraid.executor.Plans.group;
import static io.pgbraid.executor.Plans.integer;
import static io.pgbraid.executor.Plans.scan;
import static io.pgbraid.executor.Plans.select;
import static io.pgbraid.executor.Plans.sql;
import static io.pgbraid.executor.Plans.typeOf;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.executor.memory.Meter;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Kernel;
import io.pgbraid.rewriter.physical.Kernels;
import io.pgbraid.rewriter.physical.NativeType;
import io.pgbraid.rewriter.physical.NodeSource;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Scalar;
import io.pgbraid.rewriter.physical.Shipment;
import io.pgbraid.rewriter.physical.SortKey;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

class NodeEvaluationTest {
    private final PlanNode rows = scan("id, name, mood, list, at, ratio", "a");

    @Test
    void mixesNativeAndForeignExpressions() {
        Scalar even = call(Kernel.EQUAL, call(Kernel.MODULO, column(rows, 0), integer(2)), integer(0));
        Scalar early = sql("? < 'b'", ColumnType.BOOLEAN, column(rows, 1));
        PlanNode filtered = new PlanNode.Filter(rows, new Scalar.And(List.of(even, early)));
        List<Scalar> outputs = List.of(
                call(Kernel.ADD, column(rows, 0), integer(1)),
                sql("upper(?) || $1::text", ColumnType.TEXT, column(rows, 1)),
                sql("ARRAY[?]", typeOf("ARRAY[mood]"), column(rows, 2)),
                sql("ROW(?, ?)", new ColumnType(2249, -1, "record", null), column(rows, 3), column(rows, 5)),
                sql("?::date", NativeType.DATE.type(), column(rows, 4)));
        assertThatPlan(new PlanNode.Project(filtered, outputs))
                .withSetting("TimeZone", "Asia/Seoul")
                .withParameters(Parameter.text("!", UTF_8))
                .matches("""
                        SELECT id + 1, upper(name) || $1::text, ARRAY[mood], ROW(list, ratio), at::date
                        FROM a WHERE id % 2 = 0 AND name < 'b'
                        """);
    }

    @Test
    void aVolatileExpressionOfNoColumnRunsForEachRow() {
        PlanNode ids = new PlanNode.Project(rows, List.of(sql("gen_random_uuid()", NativeType.UUID.type())));
        assertThatPlan(group(group(ids, List.of(0)), List.of(), count())).matches("SELECT count(*) FROM a");
    }

    @Test
    void constantsAreReadByTheNodeOnce() {
        Scalar noon = new Scalar.Constant("March 9, 2024 12:00", NativeType.TIMESTAMPTZ.type());
        PlanAssert result = assertThatPlan(select(
                        new PlanNode.Filter(rows, call(Kernel.LESS, column(rows, 4), noon)), 0))
                .withSetting("TimeZone", "America/Lima")
                .matches("SELECT id FROM a WHERE at < 'March 9, 2024 12:00'");
        assertThat(result.total(Meter.Statistics::homeCalls)).isOne();
    }

    @Test
    void columnsThatOnlyPassThroughNeedNoNode() {
        assertThatPlan(new PlanNode.Sort(
                        scan("id, list, doc, ratio, ROW(id, k)::text", "a"), List.of(SortKey.ascending(0))))
                .matchesInOrder("SELECT id, list, doc, ratio, ROW(id, k)::text FROM a ORDER BY id")
                .needsNoNode();
    }

    @Test
    void onlyARowNeedsANodeToTestForNull() {
        PlanNode documents = scan("id, doc", "a");
        assertThatPlan(select(new PlanNode.Filter(documents, call(Kernel.IS_NULL, column(documents, 1))), 0))
                .matches("SELECT id FROM a WHERE doc IS NULL")
                .needsNoNode();
        assertThat(Kernels.call(Kernel.IS_NULL, column(scan("b", "b"), 0))).isEmpty();
    }

    @Test
    void setReturningFunctionsKeepTheOrder() {
        PlanNode sorted = scan("id, small", "a", SortKey.ascending(0));
        Scalar.Sql series = sql("SELECT generate_series(1, ?)", ColumnType.INTEGER, column(sorted, 1));
        assertThatPlan(new PlanNode.Lateral(sorted, series, List.of(ColumnType.INTEGER), true))
                .matchesInOrder(
                        "SELECT id, small, n FROM a LEFT JOIN generate_series(1, small) n ON true ORDER BY 1, 3");
    }

    @Test
    void textThatWouldLoseDigitsIsRefused() {
        assertThatPlan(group(scan("ARRAY[ratio / 3]", "a"), List.of(0)))
                .withSetting("extra_float_digits", "0")
                .failsWith(SqlState.FEATURE_NOT_SUPPORTED);
        assertThatPlan(group(scan("ARRAY[at::date]", "a"), List.of(0)))
                .withSetting("DateStyle", "German, MDY")
                .failsWith(SqlState.FEATURE_NOT_SUPPORTED);
    }

    @Test
    void evaluationStaysWithinTheLimitOnShippedRows() {
        PlanNode wide = scan("repeat(md5(id::text), 3)", "a");
        assertThatPlan(new PlanNode.Project(wide, List.of(sql("md5(?)", ColumnType.TEXT, column(wide, 0)))))
                .within(PlanAssert.limits(1 << 26, 0, 150_000))
                .matches("SELECT md5(repeat(md5(id::text), 3)) FROM a");
    }

    @Test
    void shippedRowsAreBounded() {
        NodeSource home = NodeSource.of(
                TestNodes.IDS.subList(0, 1), "SELECT count(*) FROM (" + Shipment.select(rows.columns(), 1) + ") s");
        PlanNode finish = new PlanNode.Ship(List.of(rows), Map.of(), home, List.of(ColumnType.BIGINT), List.of());
        assertThatPlan(finish).withRoom().matches("SELECT count(*) FROM a");
        assertThatPlan(finish)
                .within(PlanAssert.limits(1 << 26, 0, 10_000))
                .failsWith(SqlState.CONFIGURATION_LIMIT_EXCEEDED);
    }
}
