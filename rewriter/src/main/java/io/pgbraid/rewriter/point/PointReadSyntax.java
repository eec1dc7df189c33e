package io.pgbraid.rewriter.point;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.SelectItem;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.StringJoiner;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Checks a statement's tree against the form of a {@link PointRead}. */
final class PointReadSyntax {
    private final SqlText text;
    private final Scope scope;
    private final Set<String> fixedColumns = new HashSet<>();

    PointReadSyntax(SqlText text, Scope scope) {
        this.text = text;
        this.scope = scope;
    }

    Optional<PointRead> read() {
        if (!text.is(0, "select")
                || !(parse() instanceof Query query)
                || !(query.body() instanceof QueryBody.Select select)
                || !isPlain(query, select)) {
            return Optional.empty();
        }
        if (!(select.from().get(0) instanceof FromItem.Table from)
                || from.sample() != null
                || (from.alias() != null && !from.alias().columns().isEmpty())) {
            return Optional.empty();
        }
        return resolve(from.name())
                .filter(table -> table.isTable()
                        && !table.rowSecurity()
                        && (table.kind() == Relation.Kind.PARTITIONED_TABLE
                                || scope.catalog().children(table).isEmpty()))
                .filter(table -> fixesColumns(select.where(), table)
                        && table.uniqueKeys().stream().anyMatch(fixedColumns::containsAll))
                .filter(table -> query.order().stream()
                        .allMatch(item -> column(item.expression(), table).isPresent()))
                .flatMap(table -> resultTypes(select, table))
                .map(this::lifted);
    }

    private @Nullable Statement parse() {
        try {
            return Parser.parse(text);
        } catch (PgException notOurs) {
            return null;
        }
    }

    private boolean isPlain(Query query, QueryBody.Select select) {
        return query.locking().isEmpty()
                && query.offset() == null
                && (query.limit() == null || isValue(query.limit()))
                && !select.distinct()
                && select.distinctOn().isEmpty()
                && select.into() == null
                && select.groupBy().isEmpty()
                && select.having() == null
                && select.windows().isEmpty()
                && select.from().size() == 1;
    }

    private Optional<Relation> resolve(List<String> name) {
        if (name.size() == 2) {
            return scope.catalog().relation(name.get(0), name.get(1));
        }
        return name.size() == 1 && !scope.temporaryRelations().contains(name.get(0))
                ? scope.catalog().resolve(name.get(0), scope.searchPath())
                : Optional.empty();
    }

    /** Whether the condition is only equalities of columns and values, joined by AND. */
    private boolean fixesColumns(@Nullable Expression condition, Relation table) {
        if (condition instanceof Expression.And and) {
            return and.operands().stream().allMatch(operand -> fixesColumns(operand, table));
        }
        if (!(condition instanceof Expression.Operator operator)
                || !operator.name().equals("=")
                || operator.operands().size() != 2) {
            return false;
        }
        Optional<Column> column = column(operator.operands().get(0), table)
                .filter(found -> isValue(operator.operands().get(1)));
        column.ifPresent(found -> fixedColumns.add(found.name()));
        return column.isPresent();
    }

    /** A parameter, a string or an integer, and nothing around it but a sign. */
    private boolean isValue(Expression expression) {
        Span span = expression.span();
        TokenKind last = text.kind(span.to() - 1);
        if (span.to() - span.from() == 2) {
            return text.is(span.from(), "-") && last == TokenKind.INTEGER;
        }
        return span.to() - span.from() == 1
                && (last == TokenKind.PARAMETER || last == TokenKind.STRING || last == TokenKind.INTEGER);
    }

    private static Optional<Column> column(Expression expression, Relation table) {
        return expression instanceof Expression.ColumnReference reference
                ? table.column(reference.names().get(reference.names().size() - 1))
                : Optional.empty();
    }

    private static Optional<List<Integer>> resultTypes(QueryBody.Select select, Relation table) {
        List<Integer> types = new ArrayList<>();
        for (SelectItem item : select.items()) {
            List<Column> columns = item.expression() instanceof Expression.Star
                    ? table.columns()
                    : column(item.expression(), table).stream().toList();
            if (columns.isEmpty()) {
                return Optional.empty();
            }
            columns.forEach(column -> types.add(column.type()));
        }
        return Optional.of(types);
    }

    /** Built from the tokens, so that one client's comments are not sent for another. */
    private PointRead lifted(List<Integer> resultTypes) {
        int given =
                IntStream.range(0, text.size()).map(text::parameterNumber).max().orElse(0);
        List<Integer> literals = new ArrayList<>();
        StringJoiner sql = new StringJoiner(" ");
        for (int token = 0; token < text.size(); token++) {
            if (text.kind(token).isLiteral()) {
                literals.add(token);
                sql.add("$" + (given + literals.size()));
            } else if (!text.is(token, "-")) {
                sql.add(text.text(token));
            }
        }
        return new PointRead(sql.toString(), given, List.copyOf(literals), resultTypes);
    }
}
