package io.pgbraid.coordinator.driver;

import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Analysis;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Function;

/** Work for the {@link StatementDriver}. Its methods are called on the event loop, once in each pass. */
public sealed interface Submission {
    /** One statement, which the driver routes and then hands to one of the two branches. */
    non-sealed interface Single extends Submission {
        ClientStatement statement();

        List<Parameter> parameters();

        /** False for a stand-in, about which PostgreSQL's own errors would mislead the client. */
        default boolean isClientsText() {
            return true;
        }

        /** Whether it starts to run before any other statement can change a setting. A cursor does not. */
        default boolean runsAtOnce() {
            return false;
        }

        /** One node can run the statement as it is. */
        Outcome relay(RoutedStatement routed, NodeId node);

        /** The statement needs a task. */
        Outcome run(RoutedStatement routed);
    }

    /** The statements of one Query message, which one node can take in one piece if all of them go there. */
    non-sealed interface WholeQuery extends Submission {
        List<SqlText> statements();

        Outcome relay(QueryRoute route);

        /** They need several nodes or a wait, so each must be submitted by itself. */
        Outcome split();
    }

    /** Requests that can only go to this node, whatever the catalog says, such as a FETCH from a cursor there. */
    record Addressed(NodeId node, boolean needsSnapshot, Consumer<RelayTarget> requests) implements Submission {}

    /**
     * A step of a running statement. It has its parent's settings, catalog, snapshot, deadline and memory, and the parent
     * was admitted for it too. So it never waits, which would hold up the very move that it waited for.
     *
     * @param start runs it as a task
     */
    record Nested(
            SqlText text,
            Analysis analysis,
            List<Parameter> parameters,
            Environment environment,
            Function<RoutedStatement, CompletableFuture<Void>> start)
            implements Submission {}
}
