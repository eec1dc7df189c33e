package io.pgbraid.operations.admin;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.AdminSyntax;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Edits;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.IntStream;

/**
 * Runs a statement that calls admin functions. They are declared in SQL, so the home node binds and evaluates their
 * arguments: a first run of the statement collects the calls, and a second one returns their results to the client.
 */
final class FunctionCalls {
    /** These need the owner of their object, not an admin, and are called without a schema. */
    static final Set<String> FOR_OWNERS = Set.of(
            "create_distributed_table", "create_reference_table", "undistribute_table", "create_distributed_function");

    private static final String SET_PHASE = "SELECT pg_catalog.set_config('pgbraid.command_phase', $1, true),"
            + " pg_catalog.set_config('pgbraid.command_data', $2, true)";

    private final TaskContext context;
    private final NodeCalls calls;
    private final NodeId home;

    FunctionCalls(TaskContext context) {
        this.context = context;
        this.calls = new NodeCalls(context);
        this.home = context.scope().catalog().home();
    }

    /** The statement with the functions' schema spelled out; empty if that changes nothing. */
    static Optional<String> qualified(SqlText text) {
        // Every statement that is described comes here, and hardly any has one of the names.
        if (IntStream.range(0, text.size())
                        .noneMatch(token -> text.is(token + 1, "(") && FOR_OWNERS.contains(text.name(token)))
                || !(Parser.parseAny(text) instanceof Statement statement)) {
            return Optional.empty();
        }
        Edits edits = new Edits();
        for (Expression.FunctionCall call : statement.descendants(Expression.FunctionCall.class)) {
            if (FOR_OWNERS.contains(call.simpleName())) {
                edits.replace(call.nameSpan(), "pgbraid." + call.simpleName());
            }
        }
        return edits.isEmpty() ? Optional.empty() : Optional.of(edits.apply(text));
    }

    /** The other functions do work outside the transaction, which stepping back would not undo. */
    private static boolean onlyPlaces(SqlText text) {
        return IntStream.range(0, text.size())
                .filter(token -> text.is(token + 1, "(") && AdminSyntax.namesFunction(text.name(token)))
                .allMatch(token -> FOR_OWNERS.contains(text.name(token)));
    }

    /** @param performer does one call's work, and returns its rows */
    String run(Function<Call, List<List<String>>> performer) {
        SqlText text = context.statement();
        if (new EffectAnalyzer(context.scope())
                .ofStatement(text)
                .hasAny(
                        Effect.SHARDED,
                        Effect.HIDDEN_SHARDS,
                        Effect.DECLARED_SHARDS,
                        Effect.WRITES,
                        Effect.DRAWS_SEQUENCES)) {
            throw PgException.refusal(
                    "a statement that calls an admin function cannot write, or read sharded tables",
                    "Call the function in a SELECT of its own.");
        }
        if (onlyPlaces(text)) {
            NodeCalls.await(context.nodes().allowStepBack());
        }
        NodeQuery query = new NodeQuery(qualified(text).orElse(text.text()), context.parameters(), ResultFormats.TEXT);
        calls.read(home, SET_PHASE, "collect", "{}");
        NodeCalls.await(context.nodes().read(home, query));
        List<String> results = new ArrayList<>();
        List<TextArray> collected =
                TextArray.parse(calls.value(home, "SELECT pg_catalog.current_setting('pgbraid.command_data')"))
                        .all()
                        .stream()
                        .map(TextArray::parse)
                        .toList();
        for (int index = 0; index < collected.size(); index++) {
            performer.apply(new Call(collected, index)).forEach(row -> results.add(TextArray.format(row)));
        }
        calls.read(home, SET_PHASE, "answer", TextArray.format(results));
        String tag = calls.relayFromHome(query.sql());
        calls.read(home, SET_PHASE, "", "");
        return tag;
    }
}
