package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.InputOrder;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.write.ParsedSql;
import java.util.List;
import java.util.stream.IntStream;

/**
 * The old row in the RETURNING of an UPDATE, which PostgreSQL has from version 18. The INSERT that stores a moved row has
 * none, so its source notes the old row in a setting, as {@link InputOrder} does with the place.
 */
final class OldRow {
    private static final String SETTING = "'pgbraid.old_row'";

    private final ParsedSql update;
    private final Relation table;
    private final List<Syntax> references;

    OldRow(ParsedSql update) {
        this.update = update;
        this.table = update.target().orElseThrow().table();
        Statement.Returning returning = update.write().returning();
        this.references = returning == null ? List.of() : referencesIn(returning);
    }

    private List<Syntax> referencesIn(Statement.Returning returning) {
        SqlText text = update.text();
        String name = IntStream.range(
                        returning.span().from(), returning.items().get(0).span().from())
                .filter(token -> text.is(token, "old") && text.is(token + 1, "as"))
                .mapToObj(token -> text.name(token + 2))
                .findFirst()
                .orElse("old");
        // An entry of that name hides the old row.
        if (name.equals(update.write().table().visibleName())
                || update.joined().stream()
                        .flatMap(item -> IntStream.range(
                                        item.span().from(), item.span().to())
                                .boxed())
                        .anyMatch(token -> text.name(token).equals(name))) {
            return List.of();
        }
        return returning.descendants().stream()
                .filter(node -> node instanceof Expression.Star star
                        ? star.qualifier().equals(List.of(name))
                        : node instanceof Expression.ColumnReference column
                                && column.names().get(0).equals(name)
                                && (column.names().size() > 1
                                        || table.column(name).isEmpty()))
                .toList();
    }

    boolean isReturned() {
        return !references.isEmpty();
    }

    /** A condition that is true, and notes the row. */
    static String noting(String row) {
        return "pg_catalog.set_config(" + SETTING + ", " + row + ", true) IS NOT NULL";
    }

    /** The UPDATE with the noted row in place of the old one. */
    ParsedSql fromNote() {
        String noted = "(" + Lines.cast("pg_catalog.current_setting(" + SETTING + ")", table.qualifiedName()) + ")";
        Edits edits = new Edits();
        references.forEach(
                node -> edits.replace(new Span(node.span().from(), node.span().from() + 1), noted));
        return update.edited(edits);
    }
}
