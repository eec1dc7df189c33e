package io.pgbraid.rewriter.writeplanning;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.value.ResultColumn;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.locate.RowConstructors;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.SelectItem;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.AssignmentCast;
import io.pgbraid.rewriter.write.Defaults;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.write.Nesting;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.writeplan.StatementBuilder;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** The query of an INSERT ... SELECT, which runs to its end before any row is stored, so that it cannot see those rows. */
final class InsertQuery {
    /** The types record and record[], whose values a column can store only as text. */
    private static final Set<Integer> ANONYMOUS = Set.of(2249, 2287);

    private final Query source;
    private final String sql;
    private final List<ResultColumn> columns;
    private final List<String> values = new ArrayList<>();

    private InsertQuery(Query source, String sql, List<ResultColumn> columns) {
        this.source = source;
        this.sql = sql;
        this.columns = columns;
    }

    /** Outside an INSERT, an untyped literal is described as text. So text takes the type of its column here. */
    static InsertQuery describe(ParsedSql parsed, ResultTypes types) {
        Query source = requireNonNull(((Statement.Insert) parsed.tree()).source());
        String sql = new Nesting(parsed).standalone(source).orElseThrow();
        if (source.descendants(Expression.FieldSelection.class).stream().anyMatch(RowConstructors::expands)) {
            sql = withFieldsListed(ParsedSql.of(sql, parsed.scope()), types);
        }
        InsertQuery query = new InsertQuery(source, sql, types.describe(sql).columns());
        List<Integer> stored = query.columns.stream().anyMatch(InsertQuery::takesColumnsType)
                ? types.inferParameters(probe(parsed, query.columns.size()))
                : List.of();
        for (ResultColumn column : query.columns) {
            int position = query.values.size();
            String type = types.nameOf(takesColumnsType(column) ? stored.get(position) : column.type());
            String cell = Lines.cell(position);
            query.values.add(wholeColumn(parsed, position)
                    .filter(target -> takesColumnsType(column))
                    .map(target -> AssignmentCast.ofLiteral(
                            cell, target, parsed.scope().catalog()))
                    .orElseGet(() -> Lines.cast(cell, type)));
        }
        return query;
    }

    /** Spells {@code (f(x)).*} as {@code (f(x)).a, (f(x)).b}, as PostgreSQL does, for the read planner's sake. */
    private static String withFieldsListed(ParsedSql query, ResultTypes types) {
        QueryBody body = (Query) query.tree();
        while (body instanceof Query inner) {
            body = inner.body();
        }
        Edits edits = new Edits();
        List<SelectItem> items = body instanceof QueryBody.Select select ? select.items() : List.of();
        for (SelectItem item : items) {
            if (item.expression() instanceof Expression.FieldSelection star && RowConstructors.expands(star)) {
                int end = items.get(items.size() - 1).span().to();
                String twice =
                        new Edits().insertBefore(end, ", " + query.sql(star)).apply(query.text());
                String row = new Span(star.span().from(), star.span().to() - 1).text(query.text());
                edits.replace(
                        item.span(),
                        types.describe(twice).columns().stream()
                                .skip(types.describe(query.sql()).columns().size())
                                .map(field -> row + Quoting.name(field.name()))
                                .collect(Collectors.joining(", ")));
            }
        }
        return edits.apply(query.text());
    }

    private static boolean takesColumnsType(ResultColumn column) {
        return column.type() == StatementBuilder.TEXT || ANONYMOUS.contains(column.type());
    }

    /** Empty for a part of a column, and for a relation that the catalog leaves out. */
    private static Optional<Column> wholeColumn(ParsedSql parsed, int position) {
        List<Statement.Target> listed = ((Statement.Insert) parsed.tree()).columns();
        return parsed.target()
                .filter(target -> listed.isEmpty() || !ParsedSql.isPartOfColumn(listed.get(position)))
                .flatMap(target ->
                        target.named().column(target.columnList(listed).get(position)));
    }

    /** The home node infers the columns' types from this, which also covers temporary tables and parts of columns. */
    private static String probe(ParsedSql parsed, int width) {
        Statement.Insert insert = (Statement.Insert) parsed.tree();
        String list = insert.columns().isEmpty()
                ? ""
                : insert.columns().stream()
                        .map(column ->
                                column.subscripts().isEmpty() ? parsed.sql(column) : withoutParameters(parsed, column))
                        .collect(Collectors.joining(", ", " (", ")"));
        String row =
                IntStream.rangeClosed(1, width).mapToObj(number -> "$" + number).collect(Collectors.joining(", "));
        return "INSERT INTO " + parsed.sql(insert.table()) + list + " " + Defaults.OVERRIDING + " VALUES (" + row + ")";
    }

    /** A parameter in a subscript would be taken for one of the probe's own. */
    private static String withoutParameters(ParsedSql parsed, Statement.Target column) {
        return Lexer.tokenize(parsed.sql(column), parsed.scope().standardStrings())
                .withParameters(number -> "NULL");
    }

    Query source() {
        return source;
    }

    String sql() {
        return sql;
    }

    List<ResultColumn> columns() {
        return columns;
    }

    /** SQL for each column's value, in a query over its {@link Lines}. */
    List<String> values() {
        return List.copyOf(values);
    }
}
