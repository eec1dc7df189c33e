package io.pgbraid.coordinator.driver;

import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.coordinator.run.SessionMemory;
import io.pgbraid.coordinator.run.SideEffects;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.budget.Charge;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.mode.Hints;
import io.pgbraid.rewriter.mode.ModeRequest;
import io.pgbraid.rewriter.overlay.Overlaying;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.route.Router;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** The driver's first two stages: it analyzes a session's statements, and binds their keys to a route. */
public final class StatementRouter {
    private final Router router;
    private final Loop loop;
    private final SessionMemory memory;
    private @Nullable Environment modeReadIn;
    private String mode = "";

    public StatementRouter(Router router, Loop loop, SessionMemory memory) {
        this.router = router;
        this.loop = loop;
        this.memory = memory;
    }

    /** Such a statement is parsed on a worker, so that other sessions do not stall. */
    public static boolean isLong(byte[] sql) {
        return sql.length > SessionMemory.LONG_MESSAGE_BYTES;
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
        Charge charge = memory.plans();
        return loop.offload(() -> WorkLimit.within(charge, () -> analyze(statement.text(), scope)))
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
        if (route instanceof Route.Handled
                || analysis.overlaying() != Overlaying.NONE
                || !SideEffects.areNone(analysis.sessionEffects())) {
            memory.expectTree(text, parameters);
        }
        return new RoutedStatement(environment, analysis, route);
    }

    private static boolean comparesWithNullLoosely(Environment environment, SqlText text) {
        return "on".equals(environment.unreported().get("transform_null_equals"))
                && IntStream.range(0, text.size())
                        .anyMatch(token -> text.matches(token, "=", "null") || text.matches(token, "null", "="));
    }
}
