package io.pgbraid.executor;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.CompletableFuture.completedFuture;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pgbraid.executor.memory.Meter;
import io.pgbraid.executor.node.NodeAccess;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.executor.run.ExecutorLimits;
import io.pgbraid.executor.run.QueryContext;
import io.pgbraid.executor.run.QueryEngine;
import io.pgbraid.executor.run.QueryExecution;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.concurrent.Executor;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import java.util.function.ToLongFunction;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Runs a plan in every way that the executor can, and compares each result with what the server gives for some SQL. */
final class PlanAssert {
    static final ExecutorLimits ROOMY = ExecutorLimits.defaults();
    static final ExecutorLimits CRAMPED = limits(24 << 10, ROOMY.spillBytes(), ROOMY.shipBytes());
    static final Executor EVENT_LOOP = new ThreadPoolExecutor(0, 1, 1, TimeUnit.SECONDS, new LinkedBlockingQueue<>());

    private static final Map<ExecutorLimits, QueryEngine> ENGINES = new HashMap<>();
    private static final List<Way> WAYS =
            List.of(new Way(ROOMY, 0, false), new Way(ROOMY, 3, true), new Way(CRAMPED, 2, false));

    private final PlanNode plan;
    private final Map<String, String> settings = new HashMap<>(Map.of("DateStyle", "ISO, MDY", "TimeZone", "UTC"));
    private final List<QueryExecution> runs = new ArrayList<>();
    private List<Parameter> parameters = List.of();
    private List<Way> ways = WAYS;

    private record Way(ExecutorLimits limits, int parallelism, boolean binary) {
        ResultFormats formats() {
            return binary ? ResultFormats.BINARY : ResultFormats.TEXT;
        }
    }

    private PlanAssert(PlanNode plan) {
        this.plan = plan;
    }

    static PlanAssert assertThatPlan(PlanNode plan) {
        return new PlanAssert(plan);
    }

    static ExecutorLimits limits(long memory, long disk, long shipped) {
        return new ExecutorLimits(memory, memory, ROOMY.spillDirectory(), disk, shipped, 2, 2);
    }

    static QueryContext context(NodeAccess nodes, int parallelism) {
        return new QueryContext(
                nodes,
                TestNodes.IDS.get(0),
                OptionalInt.empty(),
                List.of(),
                ResultFormats.TEXT,
                UTF_8,
                name -> Optional.empty(),
                EVENT_LOOP,
                parallelism);
    }

    PlanAssert withSetting(String name, String value) {
        settings.put(name, value);
        return this;
    }

    PlanAssert withParameters(Parameter... values) {
        parameters = List.of(values);
        return this;
    }

    /** For plans that hold something that cannot spill. */
    PlanAssert withRoom() {
        ways = WAYS.subList(0, 2);
        return this;
    }

    PlanAssert within(ExecutorLimits limits) {
        ways = List.of(new Way(limits, 0, false), new Way(limits, 2, true));
        return this;
    }

    PlanAssert matches(String sql) {
        return compare(sql, rows -> rows.stream().sorted().toList());
    }

    PlanAssert matchesInOrder(String sql) {
        return compare(sql, rows -> rows);
    }

    void failsWith(String sqlState) {
        for (Way way : ways) {
            assertThatThrownBy(() -> run(way))
                    .cause()
                    .isInstanceOfSatisfying(
                            PgException.class,
                            error ->
                                    assertThat(error.sqlState()).as("%s", error).isEqualTo(sqlState));
        }
    }

    PlanAssert spillsWhenCramped() {
        assertThat(runs.get(0).total(Meter.Statistics::spilledBytes)).isZero();
        assertThat(runs.get(2).total(Meter.Statistics::spilledBytes)).isPositive();
        return this;
    }

    /** The run with binary results shows it, since no node has to write text for it. */
    PlanAssert needsNoNode() {
        assertThat(total(Meter.Statistics::homeCalls))
                .as("requests to the home node")
                .isZero();
        return this;
    }

    long total(ToLongFunction<Meter.Statistics> figure) {
        return runs.get(1).total(figure);
    }

    private PlanAssert compare(String sql, UnaryOperator<List<String>> arrange) {
        for (Way way : ways) {
            List<String> actual = arrange.apply(run(way));
            List<String> expected = arrange.apply(reference(sql, way));
            int same = 0;
            while (same < Math.min(actual.size(), expected.size())
                    && actual.get(same).equals(expected.get(same))) {
                same++;
            }
            assertThat(actual.stream().skip(same).limit(3).toList())
                    .as("from row %d of %s, run as %s", same, sql, WAYS.indexOf(way))
                    .isEqualTo(expected.stream().skip(same).limit(3).toList());
        }
        return this;
    }

    private List<String> reference(String sql, Way way) {
        TestNodes.begin(Database.PLAIN, settings);
        try {
            return print(Database.PLAIN.run(new NodeQuery(sql, parameters, way.formats())), way);
        } finally {
            Database.PLAIN.run("ROLLBACK");
        }
    }

    private List<String> run(Way way) {
        QueryEngine engine = ENGINES.computeIfAbsent(way.limits(), QueryEngine::new);
        List<String> rows = new ArrayList<>();
        try (TestNodes nodes = new TestNodes(Database.NODES, settings)) {
            QueryContext context = new QueryContext(
                    nodes,
                    TestNodes.IDS.get(0),
                    OptionalInt.empty(),
                    parameters,
                    way.formats(),
                    UTF_8,
                    name -> Optional.ofNullable(settings.get(name)),
                    EVENT_LOOP,
                    way.parallelism());
            QueryExecution execution = engine.start(
                    plan, context, engine.newAllowance(), chunk -> completedFuture(rows.addAll(print(chunk, way))));
            runs.add(execution);
            long count = execution.rows().orTimeout(60, TimeUnit.SECONDS).join();
            assertThat(rows).hasSize((int) count);
            return rows;
        } finally {
            assertThat(engine.memoryBytes()).as("memory left in use").isZero();
            assertThat(engine.spillSpace().usedBytes()).as("disk left in use").isZero();
        }
    }

    private static List<String> print(RowChunk chunk, Way way) {
        Function<byte[], String> print =
                cell -> way.binary() ? HexFormat.of().formatHex(cell) : new String(cell, UTF_8);
        return chunk.cells().stream()
                .map(row -> Stream.of(row)
                        .map(cell -> cell == null ? "<null>" : print.apply(cell))
                        .collect(Collectors.joining("|")))
                .toList();
    }
}
