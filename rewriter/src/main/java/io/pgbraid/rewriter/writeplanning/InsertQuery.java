package io.pgbraid.rewriter.writeplanning;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.value.ResultColumn;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Defaults;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.write.Nesting;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.writeplan.StatementBuilder;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** The query of an INSERT ... SELECT, which runs to its end before any row is stored, so that it cannot see those rows. */
final class InsertQuery {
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
        InsertQuery query = new InsertQuery(source, sql, types.describe(sql).columns());
        List<Integer> stored = query.columns.stream().anyMatch(column -> column.type() == StatementBuilder.TEXT)
                ? types.inferParameters(probe(parsed, query.columns.size()))
                : List.of();
        for (ResultColumn column : query.columns) {
            int position = query.values.size();
            int type = column.type() == StatementBuilder.TEXT ? stored.get(position) : column.type();
            query.values.add(Lines.cast(Lines.cell(position), types.nameOf(type)));
        }
        return query;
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
