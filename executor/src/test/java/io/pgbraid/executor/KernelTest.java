package io.pgbraid.executor;

import static io.pgbraid.executor.PlanAssert.assertThatPlan;
import static io.pgbraid.executor.Plans.call;
import static io.pgbraid.executor.Plans.column;
import static io.pgbraid.executor.Plans.count;
import static io.pgbraid.executor.Plans.group;
import static io.pgbraid.executor.Plans.integer;
import static io.pgbraid.executor.Plans.scan;
import static io.pgbraid.executor.Plans.select;
import static io.pgbraid.executor.Plans.sharded;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Kernel;
import io.pgbraid.rewriter.physical.Kernels;
import io.pgbraid.rewriter.physical.NativeType;
import io.pgbraid.rewriter.physical.NodeSource;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Scalar;
import io.pgbraid.rewriter.physical.SortKey;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;
import java.util.function.BiFunction;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** Every kernel, over every pair of sample values, against PostgreSQL: the same type, value or error. */
class KernelTest {
    private static final Set<Kernel> ARITHMETIC = EnumSet.range(Kernel.ADD, Kernel.MODULO);
    private static final Set<Kernel> COMPARISONS = EnumSet.range(Kernel.EQUAL, Kernel.IS_DISTINCT);

    @ParameterizedTest
    @EnumSource
    void writesValuesAsPostgresDoes(NativeType type) {
        PlanNode values = scan("id, v", Samples.table(type));
        PlanNode decoded = new PlanNode.Sort(values, List.of(SortKey.ascending(1), SortKey.ascending(0)));
        String sql = "SELECT id, v FROM " + Samples.table(type) + " ORDER BY 2, 1";
        assertThatPlan(decoded).matchesInOrder(sql).needsNoNode();
        assertThatPlan(decoded)
                .withSetting("DateStyle", "German")
                .withSetting("TimeZone", "Asia/Kathmandu")
                .withSetting("extra_float_digits", "-3")
                .matchesInOrder(sql);
    }

    @ParameterizedTest
    @EnumSource
    void equalValuesHashAlike(NativeType type) {
        String table = Samples.table(type);
        assertThatPlan(select(group(scan("v", table), List.of(0), count()), 1))
                .matches("SELECT count(*) FROM " + table + " GROUP BY v")
                .needsNoNode();
    }

    @ParameterizedTest
    @CsvSource({
        "SMALLINT,SMALLINT",
        "INTEGER,SMALLINT",
        "BIGINT,BIGINT",
        "INTEGER,BIGINT",
        "NUMERIC,NUMERIC",
        "BIGINT,NUMERIC",
        "REAL,REAL",
        "DOUBLE,DOUBLE",
        "REAL,INTEGER",
        "NUMERIC,REAL",
        "BIGINT,DOUBLE"
    })
    void numbers(NativeType left, NativeType right) {
        for (Kernel kernel : ARITHMETIC) {
            if (kernel != Kernel.MODULO || !(left.isFloat() || right.isFloat())) {
                check(kernel, left, right);
            }
        }
        check(Kernel.LESS_OR_EQUAL, left, right);
    }

    @ParameterizedTest
    @CsvSource({"TEXT,TEXT", "BPCHAR,BPCHAR", "BPCHAR,TEXT", "VARCHAR,BPCHAR", "TEXT,VARCHAR"})
    void strings(NativeType left, NativeType right) {
        COMPARISONS.forEach(kernel -> check(kernel, left, right));
        check(Kernel.CONCATENATE, left, right);
        check(Kernel.LIKE, left, NativeType.TEXT);
    }

    @ParameterizedTest
    @EnumSource(names = {"SMALLINT", "INTEGER", "BIGINT", "NUMERIC", "REAL", "DOUBLE"})
    void signs(NativeType type) {
        check(Kernel.NEGATE, type, NativeType.BOOLEAN);
        check(Kernel.ABS, type, NativeType.BOOLEAN);
    }

    @Test
    void functions() {
        check(Kernel.YEAR, NativeType.DATE, NativeType.BOOLEAN);
        check(Kernel.NOT, NativeType.BOOLEAN, NativeType.BOOLEAN);
        check(Kernel.IS_TRUE, NativeType.BOOLEAN, NativeType.BOOLEAN);
        check(Kernel.IS_NULL, NativeType.UUID, NativeType.BOOLEAN);
        Scalar scale = call(Kernel.MODULO, new Scalar.Column(1, ColumnType.INTEGER), integer(30));
        check(
                NativeType.NUMERIC,
                NativeType.INTEGER,
                "round(c0, c1 % 30)",
                (value, ignored) -> call(Kernel.ROUND, value, scale));
    }

    @ParameterizedTest
    @EnumSource
    void casts(NativeType from) {
        for (NativeType to : NativeType.values()) {
            if (Kernels.canCast(from.type(), to.type())) {
                check(
                        from,
                        NativeType.BOOLEAN,
                        "c0::" + to.type().name(),
                        (value, ignored) -> new Scalar.Cast(value, to.type()));
            }
        }
    }

    @Test
    void logicHasThreeValues() {
        check(NativeType.BOOLEAN, NativeType.BOOLEAN, "c0 AND c1", (a, b) -> new Scalar.And(List.of(a, b)));
        check(NativeType.BOOLEAN, NativeType.BOOLEAN, "c0 OR c1", (a, b) -> new Scalar.Or(List.of(a, b)));
    }

    @Test
    void aBranchNotTakenCannotFail() {
        check(
                NativeType.SMALLINT,
                NativeType.INTEGER,
                "CASE WHEN c1 = 0 THEN 0 WHEN c0 > 0 THEN c0 / c1 ELSE c1 END",
                (a, b) -> new Scalar.Case(
                        List.of(
                                call(Kernel.EQUAL, b, integer(0)),
                                integer(0),
                                call(Kernel.GREATER, a, integer(0)),
                                call(Kernel.DIVIDE, a, b),
                                b),
                        ColumnType.INTEGER));
        check(
                NativeType.INTEGER,
                NativeType.INTEGER,
                "coalesce(c0, 1 / c1)",
                (a, b) -> new Scalar.Coalesce(List.of(a, call(Kernel.DIVIDE, integer(1), b)), ColumnType.INTEGER));
    }

    private static void check(Kernel kernel, NativeType left, NativeType right) {
        boolean unary = Kernels.call(kernel, new Scalar.Column(0, left.type())).isPresent();
        List<Scalar> untyped = List.of(new Scalar.Column(0, left.type()), new Scalar.Column(1, right.type()));
        String sql = new Scalar.Call(kernel, untyped.subList(0, unary ? 1 : 2), ColumnType.BOOLEAN)
                .print(column -> "c" + column);
        check(left, right, sql, (a, b) -> unary ? call(kernel, a) : call(kernel, a, b));
    }

    /** The server decides the casts and the result type for the SQL; the executor's rules must arrive at the same. */
    private static void check(NativeType left, NativeType right, String sql, BiFunction<Scalar, Scalar, Scalar> build) {
        Database.PLAIN.run("DROP FUNCTION IF EXISTS outcome");
        Database.PLAIN.run("""
                CREATE FUNCTION outcome(c0 %s, c1 %s) RETURNS text LANGUAGE plpgsql AS
                $$ DECLARE result text; BEGIN result := (%s) IS NULL; RETURN 'ok';
                EXCEPTION WHEN OTHERS THEN RETURN SQLSTATE; END $$
                """.formatted(left.type().name(), right.type().name(), sql));
        Database.PLAIN.run("DROP TABLE IF EXISTS pairs");
        Database.PLAIN.run("""
                CREATE UNLOGGED TABLE pairs AS SELECT row_number() OVER () id, l.v c0, r.v c1, outcome(l.v, r.v)
                FROM %s l, %s r
                """.formatted(Samples.table(left), Samples.table(right)));
        PlanNode pairs = scan("c0, c1, id", "(SELECT * FROM pairs WHERE outcome = 'ok') s");
        Scalar expression = build.apply(column(pairs, 0), column(pairs, 1));
        assertThat(expression.type().oid())
                .as("type of %s for %s, %s", sql, left, right)
                .isEqualTo(Database.describe("SELECT " + sql + " x FROM pairs")
                        .get(0)
                        .oid());
        List<Scalar> outputs = List.of(column(pairs, 0), column(pairs, 1), expression);
        assertThatPlan(new PlanNode.Project(pairs, outputs))
                .withRoom()
                .matches("SELECT c0, c1, " + sql + " FROM pairs WHERE outcome = 'ok'")
                .needsNoNode();
        for (List<String> failing : Database.rows(
                "SELECT outcome, unnest(ARRAY[min(id), max(id)]) FROM pairs WHERE outcome <> 'ok' GROUP BY 1")) {
            NodeSource one = sharded("SELECT c0, c1, id FROM pairs WHERE id = " + failing.get(1), "");
            assertThatPlan(new PlanNode.Project(new PlanNode.Gather(one, pairs.columns(), List.of()), outputs))
                    .withRoom()
                    .failsWith(failing.get(0));
        }
    }
}
