package io.pgbraid.rewriter.effect;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.CatalogBuilder;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.RoutineKind;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.Volatility;
import io.pgbraid.rewriter.budget.Charges;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.lex.Lexer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class CallGraphTest {
    private static final int ROUTINES = 8;

    @Test
    void mutualRecursionIsRightWhicheverIsAskedFirst() {
        for (List<String> order : List.of(List.of("ping", "pong"), List.of("pong", "ping"))) {
            Scope scope = scope(tables().function("ping", "sql", Volatility.STABLE, "SELECT pong() FROM orders")
                    .function("pong", "sql", Volatility.STABLE, "SELECT ping() FROM notes"));

            for (String name : order) {
                assertThat(callOf(name, scope).kinds())
                        .as("%s in %s", name, order)
                        .containsExactly(Effect.NEEDS_HOME, Effect.HIDDEN_SHARDS);
            }
        }
    }

    @Test
    void aRoutineHasTheTablesOfAllThatItCanReachInARandomGraph() {
        long seed = Long.getLong("seed", 1);
        Random random = new Random(seed);
        for (int round = 0; round < 100; round++) {
            CatalogBuilder catalog = new CatalogBuilder(2);
            List<List<Integer>> callees = new ArrayList<>();
            for (int caller = 0; caller < ROUTINES; caller++) {
                callees.add(random.ints(random.nextInt(3), 0, ROUTINES).boxed().toList());
                String calls = callees.get(caller).stream()
                        .map(callee -> "f" + callee + "()")
                        .collect(Collectors.joining(", "));
                catalog.unsharded("t" + caller, "id int")
                        .function("f" + caller, "sql", Volatility.STABLE, "SELECT " + calls + " FROM t" + caller);
            }
            Scope scope = scope(catalog);

            for (int asked : random.ints(ROUTINES, 0, ROUTINES).toArray()) {
                assertThat(callOf("f" + asked, scope).relations().stream().map(Relation::name))
                        .as("seed %d: f%d in %s", seed, asked, callees)
                        .containsExactlyInAnyOrderElementsOf(tablesReached(asked, callees, new HashSet<>()));
            }
        }
    }

    private static Set<String> tablesReached(int routine, List<List<Integer>> callees, Set<String> reached) {
        if (reached.add("t" + routine)) {
            callees.get(routine).forEach(callee -> tablesReached(callee, callees, reached));
        }
        return reached;
    }

    @Test
    void aCycleOfAnyLengthNeedsNoDeepStack() {
        int length = 20_000;
        CatalogBuilder catalog = tables().function("f" + length, "sql", Volatility.STABLE, "SELECT f0() FROM orders");
        for (int link = 0; link < length; link++) {
            catalog.function("f" + link, "sql", Volatility.STABLE, "SELECT f" + (link + 1) + "()");
        }

        assertThat(callOf("f0", scope(catalog)).cause(Effect.HIDDEN_SHARDS))
                .endsWith("calls public.f20000, which uses sharded table public.orders")
                .hasSizeLessThan(2000);
    }

    @Test
    void codeThatSetsTheSearchPathVisitsEachSchemaOnce() {
        CatalogBuilder catalog = tables().function(
                        "enter", "sql", Volatility.STABLE, "SELECT set_config('search_path', $1, true)")
                .function("visit", "sql", Volatility.STABLE, "SELECT public.enter($1); TABLE visits");
        IntStream.range(0, 5000).forEach(tenant -> catalog.unsharded("tenant" + tenant + ".visits", "id int"));
        Scope scope = scope(catalog);

        assertThat(WorkLimit.within(Charges.lasting(Duration.ofSeconds(5)), () -> callOf("visit", scope))
                        .relations())
                .hasSize(5000);
    }

    @Test
    void resultsAreSharedByRolesButNotBySearchPaths() {
        Catalog catalog = tables().unsharded("scratch.orders", "id int")
                .function("total", "sql", Volatility.STABLE, "SELECT count(*) FROM orders")
                .view("totals", "SELECT public.total()", "total bigint")
                .build();
        Relation view = catalog.relation("public", "totals").orElseThrow();
        Effects first = new EffectAnalyzer(scope(catalog, "ann", "public")).ofRead(view);

        assertThat(first.kinds()).containsExactly(Effect.HIDDEN_SHARDS);
        assertThat(new EffectAnalyzer(scope(catalog, "bob", "public")).ofRead(view))
                .isSameAs(first);
        assertThat(new EffectAnalyzer(scope(catalog, "ann", "scratch"))
                        .ofRead(view)
                        .kinds())
                .containsExactly(Effect.NEEDS_HOME);
    }

    @Test
    void aRoutinesOwnPathMayLeadToTheSchemaOfTheRole() {
        Catalog catalog = tables().sharded("ann.notes", "id", 1, "id int")
                .routine(new Routine(
                        1,
                        "public",
                        "own",
                        RoutineKind.FUNCTION,
                        Volatility.STABLE,
                        false,
                        List.of(),
                        List.of(),
                        List.of(),
                        Optional.empty(),
                        "sql",
                        "TABLE notes",
                        Optional.of(List.of("$user", "public")),
                        List.of(),
                        Optional.empty(),
                        Optional.empty(),
                        Optional.empty()))
                .build();

        assertThat(callOf("own", scope(catalog, "ann", "public")).kinds()).containsExactly(Effect.HIDDEN_SHARDS);
        assertThat(callOf("own", scope(catalog, "bob", "public")).kinds()).containsExactly(Effect.NEEDS_HOME);
    }

    private static CatalogBuilder tables() {
        return new CatalogBuilder(2).sharded("orders", "id", 1, "id int").unsharded("notes", "id int");
    }

    private static Scope scope(CatalogBuilder catalog) {
        return scope(catalog.build(), "app", "public");
    }

    private static Scope scope(Catalog catalog, String role, String schema) {
        return new Scope(catalog, role, List.of("pg_catalog", schema), Set.of(), UTF_8, true);
    }

    private static Effects callOf(String function, Scope scope) {
        return new EffectAnalyzer(scope).ofStatement(Lexer.tokenize("SELECT " + function + "()"));
    }
}
