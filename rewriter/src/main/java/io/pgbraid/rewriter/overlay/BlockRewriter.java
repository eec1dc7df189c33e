package io.pgbraid.rewriter.overlay;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.plpgsql.Declaration;
import io.pgbraid.rewriter.plpgsql.EmbeddedSql;
import io.pgbraid.rewriter.plpgsql.PlStatement;
import io.pgbraid.rewriter.plpgsql.RoutineBody;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.Utility;
import io.pgbraid.rewriter.write.Edits;
import java.util.List;
import java.util.Optional;

/** Edits the queries that are written out in a DO block. Unlike a function's, its code is not stored. */
final class BlockRewriter {
    private static final String SELECT = "SELECT";

    private BlockRewriter() {}

    static Overlaying rewrite(Utility.Do block, SqlText text, Scope scope, Overlay overlay) {
        Optional<SqlText> code = block.code(text).map(source -> Lexer.tokenize(source, text.standardStrings()));
        if (!block.languageName(text).equals("plpgsql") || code.isEmpty() || !overlay.mayConcern(code.get(), scope)) {
            return Overlaying.NONE;
        }
        PlStatement.Block tree;
        try {
            tree = RoutineBody.ofPlpgsql(code.get()).block();
        } catch (PgException unreadable) {
            // The block's task reports that.
            return Overlaying.NONE;
        }
        List<Declaration> variables = tree.descendants(Declaration.class);
        Edits edits = new Edits();
        for (Syntax parent : tree.descendants()) {
            for (Syntax child : parent.children()) {
                if (child instanceof EmbeddedSql sql
                        && OverlayRewriter.rewrite(sql.text(), scope, overlay, false)
                                instanceof Overlaying.Edited edited) {
                    if (hasAliasAmong(variables, sql, scope, overlay)) {
                        return new Overlaying.Unreadable();
                    }
                    String query = edited.edits().apply(sql.text());
                    edits.replace(sql.span(), respell(query, sql, parent, code.get()));
                }
            }
        }
        return edits.isEmpty()
                ? Overlaying.NONE
                : new Overlaying.Edited(
                        new Edits().replace(block.body(), Quoting.literal(edits.apply(code.get()))), true);
    }

    /** PL/pgSQL would take the overlay's {@code t.tablename} for a field of the variable t. */
    private static boolean hasAliasAmong(List<Declaration> variables, EmbeddedSql sql, Scope scope, Overlay overlay) {
        return sql.tree().descendants(FromItem.Table.class).stream()
                .filter(table -> overlay.relation(table.name(), scope).isPresent())
                .anyMatch(table ->
                        variables.stream().anyMatch(variable -> variable.name().equals(table.visibleName())));
    }

    /** Takes back what {@link EmbeddedSql} did to make a statement of it. */
    private static String respell(String query, EmbeddedSql sql, Syntax parent, SqlText code) {
        if (parent instanceof PlStatement.Command command && command.into() != null) {
            return query + " " + command.into().span().text(code);
        }
        boolean isExpression = sql.text().size() > sql.span().to() - sql.span().from();
        return isExpression ? query.substring(SELECT.length()) : query;
    }
}
