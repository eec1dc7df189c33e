package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.locate.RoutineCalls;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.Slot;
import java.util.stream.IntStream;

/** Has the home node evaluate the distribution arguments that are expressions, so that their calls can be routed. */
final class KeyArguments {
    private final PlanBuilder plan;
    private final ResultTypes types;

    KeyArguments(PlanBuilder plan, ResultTypes types) {
        this.plan = plan;
        this.types = types;
    }

    /** The same text if there is no such argument. */
    SqlText resolve(SqlText text) {
        if (IntStream.range(0, text.size()).noneMatch(token -> text.is(token + 1, "(") && isKeyed(text.name(token)))) {
            return text;
        }
        ParsedSql parsed = ParsedSql.of(RoutineCalls.asQuery(text), plan.scope());
        Edits edits = new Edits();
        for (Expression.FunctionCall call : parsed.tree().descendants(Expression.FunctionCall.class)) {
            RoutineCalls.keyArguments(call, parsed.scope()).stream()
                    .flatMap(argument -> argument.value().stream())
                    .findFirst()
                    .filter(value -> isOneValue(value, parsed))
                    .ifPresent(value -> edits.replace(value.span(), evaluated(parsed.sql(value))));
        }
        return edits.isEmpty() ? text : plan.tokenize(edits.apply(text));
    }

    private boolean isKeyed(String name) {
        return plan.scope().catalog().routinesNamed(name).stream()
                .anyMatch(routine -> routine.distribution().isPresent());
    }

    /** Whether it is the same for every row, and needs no table. */
    private static boolean isOneValue(Expression value, ParsedSql parsed) {
        boolean onceOnly = parsed.tree() instanceof Query
                && parsed.tree().descendants(FromItem.class).isEmpty();
        Effects effects = parsed.effectsOf(value);
        return !(value instanceof Expression.Literal)
                && value.descendants().stream()
                        .noneMatch(node -> node instanceof Expression.ColumnReference || node instanceof Query)
                && !effects.has(Effect.KEYED_CALL)
                && (onceOnly || !effects.has(Effect.VOLATILE));
    }

    private String evaluated(String expression) {
        String query = "SELECT " + expression;
        String type = types.nameOf(types.describe(query).columns().get(0).type());
        Slot.Value value = new Slot.Value(plan.nextResult());
        plan.add(new Preparation.Evaluate(value, plan.template(query)));
        return Lines.cast(plan.spell(value), type);
    }
}
