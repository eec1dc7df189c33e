package io.pgbraid.coordinator.driver;

import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.WorkLimit;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.mode.Hints;
import io.pgbraid.rewriter.mode.ModeRequest;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.route.Router;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** The driver's first two stages: it analyzes a session's statements, and binds their keys to a route. */
public final class StatementRouter {
    /** Longer statements are parsed on a worker, so that other sessions do not stall. */
    private static final int MAX_BYTES_ON_EVENT_LOOP = 32 * 1024;

    private final Router router;
    private final Loop loop;
    private final Supplier<Duration> parseLimit;
    private @Nullable Environment modeReadIn;
    private String mode = "";

    public StatementRouter(Router router, Loop loop, Supplier<Duration> parseLimit) {
        this.router = router;
        this.loop = loop;
        this.parseLimit = parseLimit;
    }

    public static boolean isLong(byte[] sql) {
        return sql.length > MAX_BYTES_ON_EVENT_LOOP;
    }

    /** Null for a long statement that needs {@link #analyzeOnWorker} first. */
    @Nullable
    Analysis analyze(ClientStatement statement, Scope scope) {
        Analysis known = statement.analysisIn(scope);
        return known != null || isLong(statement.sql())
                ? known
                : statement.analyzed(scope, analyze(statement.text(), scope));
    }

    /** Any thread may call. */
    Analysis analyze(SqlText text, Scope scope) {
        return router.analyze(text, scope);
    }

    CompletableFuture<Analysis> analyzeOnWorker(ClientStatement statement, Scope scope) {
        return loop.offload(() -> WorkLimit.within(parseLimit.get(), () -> analyze(statement.text(), scope)))
                .thenApply(analysis -> statement.analyzed(scope, analysis));
    }

    /** Follows query_mode and the hints. */
    RoutedStatement route(
            Environment environment, Analysis analysis, SqlText text, Hints hints, List<Parameter> parameters) {
        if (environment != modeReadIn) {
            modeReadIn = environment;
            mode = ProxySetting.QUERY_MODE.valueIn(environment.settings());
        }
        Route route = analysis.route(text, parameters);
        if (hints != Hints.NONE || mode.equals("distributed")) {
            route = new ModeRequest(mode, hints).steer(analysis, route);
        }
        if (route instanceof Route.Handled && comparesWithNullLoosely(environment, text)) {
            route = new Route.Refused(PgException.refusal(
                    "transform_null_equals is not supported across nodes", "Write IS NULL, or turn the setting off."));
        }
        return new RoutedStatement(environment, analysis, route);
    }

    private static boolean comparesWithNullLoosely(Environment environment, SqlText text) {
        return "on".equals(environment.unreported().get("transform_null_equals"))
                && IntStream.range(0, text.size())
                        .anyMatch(token -> text.matches(token, "=", "null") || text.matches(token, "null", "="));
    }
}
