package io.pgbraid.rewriter.write;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.BuiltIns;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.locate.RowConstructors;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** Rewrites the rarer forms of VALUES in an INSERT or a MERGE into those that the planners know. */
public final class InsertForms {
    private InsertForms() {}

    public static ParsedSql simplified(ParsedSql parsed) {
        ParsedSql plain = parsed.edited(withoutIgnoredValues(parsed));
        return plain.tree() instanceof Statement.Insert insert
                ? Defaults.plainValues(insert)
                        .filter(values -> values.rows().size() == 1)
                        .filter(values -> isQuery(values.rows().get(0), plain.scope()))
                        .map(values -> plain.edited(asSelect(plain, insert, values)))
                        .orElse(plain)
                : plain;
    }

    /** Whether the INSERT says OVERRIDING USER VALUE. */
    static boolean ignoresIdentities(ParsedSql parsed) {
        Span overriding = ((Statement.Insert) parsed.tree()).overriding();
        return overriding != null && parsed.text().is(overriding.from() + 1, "user");
    }

    /** Under OVERRIDING USER VALUE, the value for an identity column means DEFAULT. */
    private static Edits withoutIgnoredValues(ParsedSql parsed) {
        Edits edits = new Edits();
        if (parsed.tree() instanceof Statement.Insert insert && ignoresIdentities(parsed)) {
            Defaults.plainValues(insert).ifPresent(values -> ignore(parsed, insert.columns(), values.rows(), edits));
            Optional.ofNullable(insert.overriding())
                    .filter(span -> !edits.isEmpty())
                    .ifPresent(span -> edits.replace(span, ""));
        } else if (parsed.tree() instanceof Statement.Merge merge) {
            for (Statement.MergeClause clause : merge.clauses()) {
                Expression.Row row = clause.values();
                int keyword = row == null ? 0 : row.span().from() - 1;
                if (row != null && parsed.text().matches(keyword - 3, "overriding", "user", "value")) {
                    ignore(parsed, clause.columns(), List.of(row), edits.replace(new Span(keyword - 3, keyword), ""));
                }
            }
        }
        return edits;
    }

    private static void ignore(
            ParsedSql parsed, List<Statement.Target> columns, List<Expression.Row> rows, Edits edits) {
        WriteTarget target = parsed.target().orElseThrow();
        if (target.table().columns().stream().noneMatch(Column::isIdentity)) {
            return;
        }
        List<String> names = target.columnList(columns);
        for (Expression.Row row : rows) {
            if (row.fields().stream().anyMatch(RowConstructors::expands)) {
                throw hiddenPositions();
            }
            for (int position = 0; position < row.fields().size(); position++) {
                if (Insertion.columnOf(target, names.get(position)).isIdentity()) {
                    edits.replace(row.fields().get(position).span(), "DEFAULT");
                }
            }
        }
    }

    /** PostgreSQL runs a lone row of VALUES as a select list, so it may expand a star, or return a set. */
    private static boolean isQuery(Expression.Row row, Scope scope) {
        return row.fields().stream().anyMatch(cell -> RowConstructors.expands(cell) || returnsSet(cell, scope));
    }

    private static boolean returnsSet(Syntax node, Scope scope) {
        if (node instanceof Expression.FunctionCall call
                && (NameResolver.routines(call.name(), scope).stream().anyMatch(Routine::returnsSet)
                        || (NameResolver.mayBeBuiltIn(call.name())
                                && scope.catalog()
                                        .builtInFunction(call.simpleName())
                                        .filter(BuiltIns.BuiltInFunction::returnsSet)
                                        .isPresent()))) {
            return true;
        }
        return !(node instanceof Query) && node.children().stream().anyMatch(child -> returnsSet(child, scope));
    }

    /** A select list cannot say DEFAULT, so such a column is left out. */
    private static Edits asSelect(ParsedSql parsed, Statement.Insert insert, QueryBody.Values values) {
        List<Expression> cells = values.rows().get(0).fields();
        List<String> items = cells.stream()
                .filter(cell -> !(cell instanceof Expression.Default))
                .map(parsed::sql)
                .toList();
        Edits edits = new Edits().replace(values.span(), "SELECT " + String.join(", ", items));
        if (items.size() == cells.size()) {
            return edits;
        }
        if (cells.stream().anyMatch(RowConstructors::expands)) {
            throw hiddenPositions();
        }
        List<String> kept = new ArrayList<>();
        for (int position = 0; position < cells.size(); position++) {
            if (!(cells.get(position) instanceof Expression.Default)) {
                kept.add(Insertion.spellingOf(parsed, position));
            }
        }
        int from = insert.table().span().to();
        int to = insert.columns().isEmpty()
                ? from
                : insert.columns().get(cells.size() - 1).span().to() + 1;
        return edits.replace(new Span(from, to), "(" + String.join(", ", kept) + ")");
    }

    public static PgException hiddenPositions() {
        return PgException.refusal(
                "a star in VALUES hides the columns that the values go to",
                "List the values one by one, or use INSERT ... SELECT.");
    }
}
