package io.pgbraid.coordinator.driver;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.rewriter.effect.CompiledCode;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Route;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Remembers on which nodes a session has left state in an extension's library. Such state cannot be read or copied, so
 * a statement that would use the library on another node is refused. After {@code SELECT dblink_connect('far', ...)},
 * for instance, only the home node has the connection.
 */
final class LibraryStates {
    /** By the library and symbol of the function that left it. */
    private final Map<List<String>, State> states = new HashMap<>();

    private record State(Routine cause, List<NodeId> nodes) {
        /** An option such as hll's defaults changes any function's answer, whatever its label promises. */
        boolean mattersTo(Routine routine) {
            return CompiledCode.library(routine).equals(CompiledCode.library(cause))
                    && (!CompiledCode.isVolatile(cause)
                            || !routine.linkage().orElseThrow().parallelSafe());
        }
    }

    private record Statement(Analysis analysis, SqlText text, Route route, Scope scope) {
        boolean calls(Routine routine) {
            return analysis.compiledCalls().stream()
                    .anyMatch(call -> keyOf(call).equals(keyOf(routine)));
        }

        List<Relation> distributedTables() {
            return analysis.relations().stream()
                    .flatMap(oid -> scope.catalog().relation(oid).stream())
                    .filter(table -> !table.isUnsharded())
                    .toList();
        }

        /** The planner gives the home node each call in a query that uses state, but a write's go to the rows. */
        boolean usesStateBesideRows() {
            boolean writes = analysis.sessionEffects().contains(Effect.WRITES);
            if (writes && IntStream.range(0, text.size()).noneMatch(token -> text.is(token, "select"))) {
                return true;
            }
            EffectAnalyzer analyzer = new EffectAnalyzer(scope);
            return distributedTables().stream()
                    .flatMap(table -> Stream.concat(
                            Stream.of(analyzer.ofRead(table)),
                            !writes
                                    ? Stream.of()
                                    : Stream.concat(
                                            Stream.of(Trigger.Event.values())
                                                    .map(event -> analyzer.ofWrite(table, event)),
                                            table.columns().stream().map(analyzer::ofDefault))))
                    .anyMatch(effects -> effects.has(Effect.USES_STATE));
        }
    }

    /**
     * Throws if the statement would miss state, and otherwise notes what it may leave.
     *
     * @param nodeOf the node of a route that is relayed
     */
    void admit(Analysis analysis, SqlText text, Route route, Scope scope, Function<Route, NodeId> nodeOf) {
        if (states.isEmpty() && !analysis.sessionEffects().contains(Effect.LEAVES_STATE)) {
            return;
        }
        Statement statement = new Statement(analysis, text, route, scope);
        for (State state : states.values()) {
            List<Routine> users =
                    analysis.compiledCalls().stream().filter(state::mattersTo).toList();
            if (!users.isEmpty() && !statement.calls(state.cause())) {
                nodesOf(users, statement, nodeOf).stream()
                        .filter(node -> !state.nodes().contains(node))
                        .findFirst()
                        .ifPresent(node -> {
                            throw missing(
                                    state.cause(), scope.catalog().node(node).name());
                        });
            }
        }
        analysis.compiledCalls().stream()
                .filter(routine -> CompiledCode.leavesState(routine)
                        && !CompiledCode.library(routine).isEmpty())
                .forEach(routine -> remember(routine, statement, nodeOf));
    }

    private void remember(Routine cause, Statement statement, Function<Route, NodeId> nodeOf) {
        List<NodeId> nodes = nodesOf(List.of(cause), statement, nodeOf);
        boolean isCertain = nodes.size() == 1 || statement.route().equals(new Route.Handled(Handler.EVERY_NODE));
        // A volatile call beside rows, as in an audit trigger, makes what it needs on whichever node it runs.
        if (!CompiledCode.isVolatile(cause)
                || statement.distributedTables().isEmpty()
                || !statement.analysis().sessionEffects().contains(Effect.WRITES)) {
            states.put(keyOf(cause), new State(cause, isCertain ? nodes : List.of()));
        }
    }

    /** Those on which the statement may call these routines. */
    private static List<NodeId> nodesOf(List<Routine> routines, Statement statement, Function<Route, NodeId> nodeOf) {
        if (!(statement.route() instanceof Route.Handled handled)) {
            return List.of(nodeOf.apply(statement.route()));
        }
        boolean onHome = handled.handler() != Handler.EVERY_NODE
                && (statement.distributedTables().isEmpty()
                        || (routines.stream().allMatch(CompiledCode::usesState) && !statement.usesStateBesideRows()));
        return onHome
                ? List.of(statement.scope().catalog().home())
                : statement.scope().catalog().nodeIds();
    }

    private static List<String> keyOf(Routine routine) {
        return List.of(CompiledCode.library(routine), routine.source());
    }

    private static PgException missing(Routine cause, String node) {
        return PgException.refusal(
                "node %s lacks the state that %s has left in this session".formatted(node, cause.name()),
                CompiledCode.isVolatile(cause)
                        ? "Call the extension's functions in a SELECT, and pass their results to the statement."
                        : "Call %s again in a SELECT of its own, which reaches every node.".formatted(cause.name()));
    }
}
