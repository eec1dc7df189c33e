package io.pgbraid.bench;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.CatalogBuilder;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.route.Router;
import io.pgbraid.metadata.catalog.Scope;
import java.util.List;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.BenchmarkMode;
import org.openjdk.jmh.annotations.Fork;
import org.openjdk.jmh.annotations.Measurement;
import org.openjdk.jmh.annotations.Mode;
import org.openjdk.jmh.annotations.OutputTimeUnit;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.Warmup;

/** The time for one point select, from its text to its node. */
@State(org.openjdk.jmh.annotations.Scope.Benchmark)
@BenchmarkMode(Mode.AverageTime)
@OutputTimeUnit(TimeUnit.NANOSECONDS)
@Warmup(iterations = 3, time = 1)
@Measurement(iterations = 3, time = 1)
@Fork(value = 1, jvmArgs = {"-XX:+UseParallelGC", "-Xms512m", "-Xmx512m", "-XX:+AlwaysPreTouch"})
public class StatementBenchmark {
    private final String sql = "SELECT abalance FROM pgbench_accounts WHERE aid = 734215";
    private final Catalog catalog = new CatalogBuilder(2)
            .sharded("pgbench_accounts", "aid", 1, "aid int PRIMARY KEY", "abalance int")
            .build();
    private final Scope scope = new Scope(catalog, "postgres", List.of("pg_catalog", "public"), Set.of(), UTF_8, true);
    private final Router router = new Router();

    @Benchmark
    public List<SqlText> tokenize() {
        return Lexer.split(sql, true);
    }

    @Benchmark
    public String fingerprint() {
        return tokenize().get(0).fingerprint();
    }

    @Benchmark
    public Route routeFromTheCache() {
        SqlText statement = tokenize().get(0);
        return router.analyze(statement, scope).route(statement, List.of());
    }

    @Benchmark
    public Route routeByParsing() {
        return Router.routeOnce(tokenize().get(0), scope, List.of());
    }
}
