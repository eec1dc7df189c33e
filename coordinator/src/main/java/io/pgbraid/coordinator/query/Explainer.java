package io.pgbraid.coordinator.query;

import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.explain.Explanation;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Route;
import java.time.Duration;
import java.util.List;
import java.util.function.Supplier;

/**
 * Explains one kind of statement that is not relayed. It reports every figure that it has. {@link ExplainTask} then
 * applies the user's options, adds the planning and execution times, and prints the result in the format asked for.
 */
@FunctionalInterface
public interface Explainer {
    /** Runs on a worker thread, and may wait. With {@link Subject#analyze}, it also runs the statement. */
    Explanation explain(TaskContext context, Subject subject);

    /**
     * The statement under an EXPLAIN.
     *
     * @param parameters with their types, to plan with
     * @param unbound whether GENERIC_PLAN left the parameters without values; they then hold NULLs that mean nothing
     * @param physical whether the user asked for the plan's fragments
     * @param stopwatch wraps the statement's run, so that its time is told apart from planning
     */
    record Subject(
            SqlText statement,
            List<Parameter> parameters,
            boolean unbound,
            Analysis analysis,
            boolean analyze,
            boolean physical,
            Stopwatch stopwatch) {
        /** The parameters to prune nodes with. A key whose parameter is missing from the list may be on any node. */
        public List<Parameter> values() {
            return unbound ? List.of() : parameters;
        }

        /** Whether some values would let the statement be relayed. NULL keys do, if any do, since they all share a node. */
        boolean routeAwaitsValues() {
            return unbound && !(analysis.route(statement, parameters) instanceof Route.Handled);
        }
    }

    /** Measures how long an explained statement runs. */
    final class Stopwatch {
        private Duration elapsed = Duration.ZERO;

        public <T> T time(Supplier<T> run) {
            long start = System.nanoTime();
            T result = run.get();
            elapsed = elapsed.plusNanos(System.nanoTime() - start);
            return result;
        }

        Duration elapsed() {
            return elapsed;
        }
    }
}
