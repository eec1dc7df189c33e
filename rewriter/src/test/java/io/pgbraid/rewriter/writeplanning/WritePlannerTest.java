package io.pgbraid.rewriter.writeplanning;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pgbraid.metadata.CacheBudget;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.CatalogBuilder;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultColumn;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.budget.Charges;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.key.KnownSettings;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Router;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.RoutedValues;
import io.pgbraid.rewriter.writeplan.StatementBuilder;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import io.pgbraid.rewriter.writeplan.WritePlan;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** The cache of write plans, and the binding of cached plans to other literals and keys. */
class WritePlannerTest {
    private static final Catalog CATALOG = new CatalogBuilder(3)
            .sharded("t", "k", 1, "k int PRIMARY KEY", "v text")
            .sharded("u", "k", 2, "k int PRIMARY KEY", "n int")
            .build();
    private static final Scope SCOPE =
            new Scope(CATALOG, "postgres", List.of("pg_catalog", "public"), Set.of(), UTF_8, true);
    private static final TextSettings EXACT = new TextSettings(true, true, true);
    private static final int INTEGER = 23;

    private final WritePlanner planner = new WritePlanner(new Router(), CacheBudget.WHOLE);
    private final List<String> asked = new ArrayList<>();

    /** Every subplan here has one integer column. */
    private final PlanningSession session = new PlanningSession() {
        @Override
        public Description describe(String sql, List<Integer> parameterTypes) {
            asked.add(sql);
            return new Description(parameterTypes, List.of(new ResultColumn("k", 0, 0, INTEGER, 4, -1)), true);
        }

        @Override
        public String[] probe(NodeQuery query) {
            throw new AssertionError("asked the home node " + query.sql());
        }

        @Override
        public void planRead(NodeQuery query, Analysis analysis) {
            asked.add(query.sql());
        }
    };

    private record Planned(WritePlan plan, WriteArguments arguments) {
        WriteStep.Modify modify() {
            return (WriteStep.Modify)
                    (plan.root() instanceof WriteStep.Prepared prepared ? prepared.step() : plan.root());
        }

        List<Preparation> preparations() {
            return ((WriteStep.Prepared) plan.root()).preparations();
        }

        String sql() {
            return StatementBuilder.beforeRunning(modify().sql(), arguments).sql();
        }

        /** The VALUES that each node gets. */
        Map<NodeId, String> values() {
            RoutedValues rows =
                    new RoutedValues((Preparation.RouteValues) preparations().get(0), arguments);
            return rows.route().nodes().stream().collect(Collectors.toMap(node -> node, node -> {
                StatementBuilder out = new StatementBuilder(arguments, (slot, unused) -> {
                    throw new AssertionError(slot);
                });
                rows.appendRows(node, false, out);
                return out.build(ResultFormats.TEXT).sql();
            }));
        }
    }

    private Planned plan(String sql, Parameter... parameters) {
        return plan(new WriteRequest(Lexer.tokenize(sql), SCOPE, List.of(parameters), true, EXACT));
    }

    private Planned plan(WriteRequest request) {
        WriteArguments arguments = new WriteArguments(
                request.statement(),
                request.parameters(),
                request.parameters(),
                UTF_8,
                KnownSettings.NONE,
                condition -> true);
        return new Planned(planner.plan(request, arguments, session), arguments);
    }

    private static NodeId owner(long key) {
        return CATALOG.relation("public", "t")
                .flatMap(Relation::sharding)
                .orElseThrow()
                .nodeOf(new ShardKey.Whole(key));
    }

    /** The first key above 1 that lies on the node of key 1, or on another. */
    private static int keyBeside(boolean sameNode) {
        return IntStream.iterate(2, key -> key + 1)
                .filter(key -> owner(key).equals(owner(1)) == sameNode)
                .findFirst()
                .orElseThrow();
    }

    private static Parameter integer(int value) {
        return new Parameter(INTEGER, false, Integer.toString(value).getBytes(UTF_8));
    }

    @Test
    void rowsWhoseOldAddressIsReturnedStayInPlaceOrFail() {
        assertThat(plan("UPDATE t SET k = k + 1000 RETURNING WITH (OLD AS before) before.ctid, (SELECT k)")
                        .sql())
                .contains("pgbraid.refuse_move('0A000'", "RETURNING WITH (OLD AS before) before.ctid");
    }

    @Test
    void reusesAPlanForOtherLiteralsAndAsksNothing() {
        WritePlan first = plan("UPDATE t SET v = 'a' WHERE k IN (SELECT k FROM u WHERE n > 1)")
                .plan();
        assertThat(asked).isNotEmpty().allMatch(sql -> sql.contains("n > 1"));
        asked.clear();
        Planned second = plan("UPDATE t SET v = E'it\\'s' WHERE k IN (SELECT k FROM u WHERE n > 5000000000)");
        assertThat(second.plan()).isSameAs(first);
        assertThat(asked).isEmpty();
        assertThat(second.sql()).contains("SET v = E'it\\'s' WHERE");
    }

    @Test
    void keepsApartTheLiteralsThatDecideAType() {
        assertThat(plan("INSERT INTO t (k) SELECT n + 1 FROM u").plan())
                .isNotSameAs(
                        plan("INSERT INTO t (k) SELECT n + 5000000000 FROM u").plan());
    }

    @Test
    void keepsApartIsolationLevelsSettingsAndParameterTypes() {
        SqlText delete = Lexer.tokenize("DELETE FROM t WHERE k IN (SELECT k FROM u WHERE n = $1)");
        Planned held = plan(new WriteRequest(delete, SCOPE, List.of(integer(1)), true, EXACT));
        assertThat(held.preparations()).hasAtLeastOneElementOfType(Preparation.HoldSnapshot.class);
        assertThat(plan(new WriteRequest(delete, SCOPE, List.of(integer(1)), false, EXACT))
                        .preparations())
                .noneMatch(Preparation.HoldSnapshot.class::isInstance);
        assertThat(plan(new WriteRequest(delete, SCOPE, List.of(new Parameter(20, false, null)), true, EXACT))
                        .plan())
                .isNotSameAs(held.plan());
        assertThatThrownBy(() -> plan(new WriteRequest(
                        delete, SCOPE, List.of(integer(1)), true, new TextSettings(false, true, true))))
                .hasMessageContaining("exactly");
    }

    @Test
    void prunesNodesByEachExecutionsKeys() {
        WritePlan first = plan("DELETE FROM t WHERE k IN (1, $1)", integer(2)).plan();
        for (int key = 0; key < 30; key++) {
            Planned next = plan("DELETE FROM t WHERE k IN (" + key + ", $1)", integer(key + 50));
            assertThat(next.plan()).isSameAs(first);
            assertThat(next.modify().nodes().resolve(next.arguments()))
                    .containsExactlyElementsOf(new TreeSet<>(List.of(owner(key), owner(key + 50))));
        }
    }

    @Test
    void doesNotReuseAPlanForKeysThatBreakItsAssumption() {
        String delete = "DELETE FROM t WHERE k IN (1, %d) AND ctid = '(0,1)'";
        WritePlan onOneNode = plan(delete.formatted(keyBeside(true))).plan();
        assertThatThrownBy(() -> plan(delete.formatted(keyBeside(false)))).hasMessageContaining("ctid");
        assertThat(plan(delete.formatted(keyBeside(true))).plan()).isSameAs(onOneNode);
    }

    @Test
    void checksForEachExecutionThatTwoWritesCannotMeet() {
        String twice = "WITH a AS (UPDATE t SET v = 'a' WHERE k = 1) UPDATE t SET v = 'b' WHERE k = $1";
        assertThat(plan(twice, integer(keyBeside(false))).preparations())
                .hasAtLeastOneElementOfType(Preparation.Subplan.class);
        assertThatThrownBy(() -> plan(twice, integer(1))).hasMessageContaining("twice");
    }

    @Test
    void givesEachNodeItsRowsInTheUsersWords() {
        int other = keyBeside(false);
        WritePlan first = plan("INSERT INTO t VALUES (7, CASE WHEN true THEN'x'END), (8, date '2026-01-01' || 'y')")
                .plan();
        Planned second =
                plan("INSERT INTO t VALUES (1, CASE WHEN true THEN'a'END), (" + other + ", date '2026-01-01' || 'b')");
        assertThat(second.plan()).isSameAs(first);
        assertThat(second.values())
                .isEqualTo(Map.of(
                        owner(1),
                        "VALUES (1, CASE WHEN true THEN 'a' END)",
                        owner(other),
                        "VALUES (" + other + ", date '2026-01-01' || 'b')"));
    }

    @Test
    @Timeout(60)
    void splitsALongListOfValues() {
        int count = 100_000;
        Map<NodeId, String> lists = plan(IntStream.range(0, count)
                        .mapToObj(key -> "(" + key + ", 'v')")
                        .collect(Collectors.joining(", ", "INSERT INTO t VALUES ", "")))
                .values();
        lists.forEach((node, list) -> assertThat(list)
                .isEqualTo(IntStream.range(0, count)
                        .filter(key -> owner(key).equals(node))
                        .mapToObj(key -> "(" + key + ", 'v')")
                        .collect(Collectors.joining(", ", "VALUES ", ""))));
        assertThat(lists).hasSize(3);
    }

    @Test
    void takesAsManyParametersAsTheProtocolAllows() {
        int count = 65_535;
        Planned insert = plan(
                IntStream.rangeClosed(1, count)
                        .mapToObj(number -> "($" + number + ")")
                        .collect(Collectors.joining(", ", "INSERT INTO t VALUES ", "")),
                IntStream.range(0, count).mapToObj(WritePlannerTest::integer).toArray(Parameter[]::new));
        assertThat(insert.values().get(owner(0))).startsWith("VALUES ($1), ");
    }

    @Test
    void doesNotTakeAMissingParameterForASlot() {
        plan("DELETE FROM t WHERE v = 'a'");
        assertThatThrownBy(() -> plan("DELETE FROM t WHERE v = $1")).hasMessage("there is no parameter $1");
    }

    @Test
    void stopsAtTheLimitOfPlanningTime() {
        String rows =
                IntStream.range(0, 20_000).mapToObj(key -> "(" + key + ")").collect(Collectors.joining(", "));
        assertThatThrownBy(() ->
                        WorkLimit.within(Charges.lasting(Duration.ZERO), () -> plan("INSERT INTO t VALUES " + rows)))
                .hasMessageContaining("took too long");
    }
}
