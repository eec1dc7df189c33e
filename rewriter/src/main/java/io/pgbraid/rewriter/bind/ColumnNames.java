package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Expression.ArrayConstructor;
import io.pgbraid.rewriter.syntax.Expression.Case;
import io.pgbraid.rewriter.syntax.Expression.Cast;
import io.pgbraid.rewriter.syntax.Expression.Collate;
import io.pgbraid.rewriter.syntax.Expression.ColumnReference;
import io.pgbraid.rewriter.syntax.Expression.FieldSelection;
import io.pgbraid.rewriter.syntax.Expression.FunctionCall;
import io.pgbraid.rewriter.syntax.Expression.Operator;
import io.pgbraid.rewriter.syntax.Expression.Row;
import io.pgbraid.rewriter.syntax.Expression.Special;
import io.pgbraid.rewriter.syntax.Expression.Subquery;
import io.pgbraid.rewriter.syntax.Expression.SubqueryKind;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.SelectItem;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.Locale;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** The name that PostgreSQL gives an output column that has no alias. */
final class ColumnNames {
    private static final String NONE = "?column?";

    private ColumnNames() {}

    static String of(Expression expression, SqlText text) {
        return strong(expression, text).or(() -> weak(expression)).orElse(NONE);
    }

    private static Optional<String> strong(@Nullable Syntax expression, SqlText text) {
        if (expression instanceof ColumnReference column) {
            return Optional.of(column.names().get(column.names().size() - 1));
        } else if (expression instanceof FunctionCall call) {
            return Optional.of(call.simpleName());
        } else if (expression instanceof FieldSelection field) {
            return Optional.of(field.name());
        } else if (expression instanceof Cast || expression instanceof Collate) {
            return strong(expression.children().get(0), text);
        } else if (expression instanceof Case choice) {
            return strong(choice.otherwise(), text);
        } else if (expression instanceof Row || expression instanceof ArrayConstructor) {
            return Optional.of(expression instanceof Row ? "row" : "array");
        } else if (expression instanceof Subquery subquery) {
            return Optional.of(
                    subquery.kind() == SubqueryKind.SCALAR
                            ? firstColumn(subquery.query(), text)
                            : subquery.kind().name().toLowerCase(Locale.ROOT));
        } else if (expression instanceof Operator operator) {
            return operator.name().startsWith("at ")
                    ? Optional.of("timezone")
                    : Optional.of(operator.name()).filter("overlaps"::equals);
        }
        return expression instanceof Special special ? special(special, text) : Optional.empty();
    }

    private static Optional<String> special(Special special, SqlText text) {
        String side = text.name(special.span().from() + 2);
        return switch (special.name()) {
            case "subscript" -> strong(special.parts().get(0), text);
            case "trim" -> Optional.of(side.equals("leading") ? "ltrim" : side.equals("trailing") ? "rtrim" : "btrim");
            case "collation" -> Optional.of("pg_collation_for");
            default -> Optional.of(special.name());
        };
    }

    private static Optional<String> weak(Expression expression) {
        if (expression instanceof Collate collate) {
            return weak(collate.operand());
        }
        return expression instanceof Cast cast
                ? Optional.of(cast.type().simpleName())
                : Optional.of("case").filter(name -> expression instanceof Case);
    }

    private static String firstColumn(QueryBody body, SqlText text) {
        if (body instanceof Query query) {
            return firstColumn(query.body(), text);
        } else if (body instanceof QueryBody.SetOperation operation) {
            return firstColumn(operation.left(), text);
        } else if (body instanceof QueryBody.Select select && !select.items().isEmpty()) {
            SelectItem item = select.items().get(0);
            return item.alias() == null ? of(item.expression(), text) : item.alias();
        }
        return body instanceof QueryBody.Values ? "column1" : NONE;
    }
}
