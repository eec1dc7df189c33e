package io.pgbraid.coordinator.write;

import io.pgbraid.metadata.PgException;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.locate.RoutineCalls;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.write.Draft;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.write.TableFill;
import java.util.List;
import java.util.stream.IntStream;

/** Has the home node evaluate the distribution arguments that are expressions, so that their calls can be routed. */
final class KeyArguments {
    private final WriteExecution execution;

    KeyArguments(WriteExecution execution) {
        this.execution = execution;
    }

    /** The same text if there is no such argument. */
    SqlText resolve(SqlText text) {
        if (IntStream.range(0, text.size()).noneMatch(token -> text.is(token + 1, "(") && isKeyed(text.name(token)))
                || TableFill.of(text).isPresent()) {
            return text;
        }
        Draft draft = Draft.of(RoutineCalls.asQuery(text), execution.scope());
        Edits edits = new Edits();
        for (Expression.FunctionCall call : draft.tree().descendants(Expression.FunctionCall.class)) {
            RoutineCalls.keyArguments(call, draft.scope()).stream()
                    .flatMap(argument -> argument.value().stream())
                    .findFirst()
                    .filter(value -> isOneValue(value, draft))
                    .ifPresent(value -> edits.replace(value.span(), evaluated(draft.sql(value))));
        }
        return edits.isEmpty() ? text : execution.tokenize(edits.apply(text));
    }

    private boolean isKeyed(String name) {
        return execution.scope().catalog().routinesNamed(name).stream()
                .anyMatch(routine -> routine.distribution().isPresent());
    }

    /** Whether it is the same for every row, and needs no table. */
    private static boolean isOneValue(Expression value, Draft draft) {
        boolean onceOnly = draft.tree() instanceof Query
                && draft.tree().descendants(FromItem.class).isEmpty();
        Effects effects = new EffectAnalyzer(draft.scope()).ofSpan(draft.text(), value.span());
        return !(value instanceof Expression.Literal)
                && value.descendants().stream()
                        .noneMatch(node -> node instanceof Expression.ColumnReference || node instanceof Query)
                && !effects.has(Effect.KEYED_CALL)
                && (onceOnly || !effects.has(Effect.VOLATILE));
    }

    private String evaluated(String expression) {
        String query = "SELECT " + expression;
        List<String[]> rows = execution.read(execution.home(), query);
        if (rows.size() != 1) {
            throw PgException.refusal(
                    "a distribution argument cannot be a set", "Call the function once for each key.");
        }
        String type =
                execution.typeName(execution.describe(query).columns().get(0).type());
        return Lines.cast(Lines.literal(rows.get(0)[0]), type);
    }
}
