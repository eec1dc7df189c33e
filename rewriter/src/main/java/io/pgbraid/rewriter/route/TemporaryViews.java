package io.pgbraid.rewriter.route;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.View;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.With;
import io.pgbraid.rewriter.write.Edits;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/**
 * A temporary view exists on the home node alone, where it would see a part of a sharded table. So a statement reads its
 * query in its place. A use that is left as it is, such as a write, is refused by the analysis of effects.
 */
final class TemporaryViews {
    private final Scope scope;
    private final EffectAnalyzer plain;
    private Effects effects = new Effects();

    TemporaryViews(Scope scope) {
        this.scope = scope;
        this.plain = new EffectAnalyzer(scope.withTemporaryViews(Map.of()));
    }

    /** Those of the texts that {@link #expand} has met, with each view counted as its query. */
    Effects effects() {
        return effects;
    }

    Edits expand(SqlText text, SqlStatement tree) {
        Edits edits = new Edits();
        effects = effects.with(plain.ofTree(text, tree));
        // A view's query names temporary relations without a schema, so a WITH query of that name would take their
        // place.
        if (tree.descendants(With.CommonTable.class).stream()
                .anyMatch(common -> scope.temporaryRelations().contains(common.name()))) {
            return edits;
        }
        List<Span> targets = tree.descendants(Statement.Write.class).stream()
                .map(write -> write.table().span())
                .toList();
        List<QueryBody.WholeTable> wholeTables = tree.descendants(QueryBody.WholeTable.class);
        for (FromItem.Table table : tree.descendants(FromItem.Table.class)) {
            View view = scope.temporaryViews().get(table.simpleName());
            if (view != null && !targets.contains(table.span()) && isReplaceable(table, view)) {
                edits.replace(table.span(), asSubquery(table, view));
                wholeTables.stream()
                        .filter(whole -> whole.table() == table)
                        .map(whole -> whole.span().from())
                        .forEach(word -> edits.replace(new Span(word, word + 1), "SELECT * FROM"));
            }
        }
        return edits;
    }

    private boolean isReplaceable(FromItem.Table table, View view) {
        return NameResolver.isTemporary(table.name(), scope)
                && table.sample() == null
                && view.securityInvoker()
                && new EffectAnalyzer(scope).needsOtherNodes(view);
    }

    private String asSubquery(FromItem.Table table, View view) {
        SqlText query = Lexer.tokenize(view.definition(), scope.standardStrings());
        FromItem.Alias alias = table.alias();
        String columns = alias == null || alias.columns().isEmpty()
                ? ""
                : alias.columns().stream().map(Quoting::name).collect(Collectors.joining(", ", " (", ")"));
        return "(%s) AS %s%s"
                .formatted(
                        expand(query, Parser.parseAny(query)).apply(query), Quoting.name(table.visibleName()), columns);
    }
}
