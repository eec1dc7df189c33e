package io.pgbraid.rewriter.write;

import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.ArrayList;
import java.util.List;

/** Finds what one server may compute once for a statement, and each of several nodes would compute differently. */
public final class VolatileSources {
    private VolatileSources() {}

    /**
     * The volatile calls in subqueries and in FROM, the views that hold such calls or read the time, samples of copied
     * tables, and the subqueries that lock rows.
     */
    public static List<Syntax> in(ParsedSql parsed) {
        List<Syntax> found = new ArrayList<>();
        // Side by side, the nodes would lock rows in no order.
        parsed.tree().descendants(Query.class).stream()
                .filter(query -> !query.locking().isEmpty())
                .forEach(query -> found.add(query.body()));
        if (!parsed.effects().hasAny(Effect.VOLATILE, Effect.NEEDS_HOME, Effect.TRANSACTION_TIME)) {
            return found;
        }
        Nesting nesting = new Nesting(parsed);
        for (Syntax node : parsed.tree().descendants()) {
            if (node instanceof Expression.FunctionCall call
                    && (!nesting.subqueriesAround(call).isEmpty()
                            || nesting.functionScanAround(call).isPresent())
                    && parsed.effectsOf(call).hasAny(Effect.VOLATILE, Effect.NEEDS_HOME)) {
                found.add(call);
            } else if (node instanceof FromItem.Table table
                    && !nesting.isCommonTable(table)
                    && nesting.ancestors(table).stream()
                            .noneMatch(above -> above instanceof Statement.Write write && write.table() == table)
                    && NameResolver.relation(table.name(), parsed.scope())
                            .filter(relation ->
                                    relation.isReference() ? table.sample() != null : differs(relation, parsed.scope()))
                            .isPresent()) {
                found.add(table);
            }
        }
        return found;
    }

    /** A call for each row of a sharded table is made on that row's node alone. */
    private static boolean differs(Relation view, Scope scope) {
        if (view.kind() != Relation.Kind.VIEW) {
            return false;
        }
        Effects effects = new EffectAnalyzer(scope).ofRead(view);
        if (effects.has(Effect.TRANSACTION_TIME)) {
            return true;
        }
        return effects.has(Effect.VOLATILE)
                && (!effects.has(Effect.SHARDED)
                        || !in(ParsedSql.of(view.view().orElseThrow().definition(), NameResolver.ofDefinitions(scope)))
                                .isEmpty());
    }
}
