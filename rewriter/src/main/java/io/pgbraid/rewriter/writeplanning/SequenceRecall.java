package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.locate.RoutineCalls;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.write.TableFill;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.Slot;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Answers currval and lastval from what the session drew, on whichever connection it did so. */
final class SequenceRecall {
    private final PlanBuilder plan;
    private final ResultTypes types;

    SequenceRecall(PlanBuilder plan, ResultTypes types) {
        this.plan = plan;
        this.types = types;
    }

    /** A materialized view keeps its query, which must stay in the user's words. */
    SqlText resolveInFill(SqlText text) {
        TableFill fill = TableFill.of(text).orElseThrow();
        if (fill.kind() == TableFill.Kind.CREATE_VIEW || fill.kind() == TableFill.Kind.REFRESH_VIEW) {
            return text;
        }
        SqlText query = plan.tokenize(fill.query().text(text));
        SqlText resolved = resolve(query);
        return resolved == query
                ? text
                : plan.tokenize(
                        new Edits().replace(fill.query(), resolved.text()).apply(text));
    }

    /**
     * The same text if it calls neither. Calls become calls of their namesakes in schema pgbraid, which get the
     * session's memory. Where the answer cannot change while the statement runs, it is evaluated first, so that the
     * statement is free to run on any node.
     */
    SqlText resolve(SqlText text) {
        if (IntStream.range(0, text.size()).noneMatch(token -> text.is(token + 1, "(") && isRecall(text.name(token)))) {
            return text;
        }
        ParsedSql parsed = ParsedSql.of(RoutineCalls.asQuery(text), plan.scope());
        Effects effects = parsed.effects();
        boolean early = effects.hasAny(Effect.SHARDED, Effect.KEYED_CALL) && !effects.has(Effect.DRAWS_SEQUENCES);
        Edits edits = new Edits();
        for (Expression.FunctionCall call : parsed.tree().descendants(Expression.FunctionCall.class)) {
            if (isRecall(call.simpleName())
                    && (call.name().size() == 1
                            || call.name().get(call.name().size() - 2).equals("pg_catalog"))) {
                String remembering = remembering(parsed, call);
                boolean constant = early
                        && call.descendants(Query.class).isEmpty()
                        && types.tryDescribe("SELECT " + remembering).isPresent();
                edits.replace(call.span(), constant ? evaluated(remembering) : remembering);
            }
        }
        return edits.isEmpty() ? text : plan.tokenize(edits.apply(text));
    }

    private static boolean isRecall(String function) {
        return function.equals("currval") || function.equals("lastval");
    }

    private String remembering(ParsedSql parsed, Expression.FunctionCall call) {
        if (call.simpleName().equals("lastval")) {
            return "pgbraid.lastval(" + plan.spell(Slot.Remembered.LAST_VALUE) + ")";
        }
        return Stream.concat(
                        call.arguments().stream().map(parsed::sql),
                        Stream.of(Slot.Remembered.SEQUENCES, Slot.Remembered.CURRENT_VALUES)
                                .map(plan::spell))
                .collect(Collectors.joining(", ", "pgbraid.currval(", ")"));
    }

    private String evaluated(String call) {
        Slot.Value value = new Slot.Value(plan.nextResult());
        plan.add(new Preparation.Evaluate(value, plan.template("SELECT " + call)));
        return Lines.cast(plan.spell(value), "pg_catalog.int8");
    }
}
