package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.Expression.Literal;
import io.pgbraid.rewriter.syntax.Expression.Row;
import io.pgbraid.rewriter.syntax.Expression.Special;
import io.pgbraid.rewriter.syntax.Expression.Star;
import io.pgbraid.rewriter.syntax.QueryBody.Select;
import io.pgbraid.rewriter.syntax.QueryBody.SetOperation;
import io.pgbraid.rewriter.syntax.QueryBody.SetOperator;
import io.pgbraid.rewriter.syntax.QueryBody.Values;
import io.pgbraid.rewriter.syntax.QueryBody.WholeTable;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** SELECT, VALUES, TABLE, set operations and WITH. */
final class QueryParser {
    private final Parser parser;
    private final Tokens tokens;

    QueryParser(Parser parser) {
        this.parser = parser;
        this.tokens = parser.tokens;
    }

    Query parenthesized() {
        return tokens.parenthesized(this::query);
    }

    Query query() {
        return tokens.nested(() -> query(tokens.position(), with()));
    }

    Query query(int start, @Nullable With with) {
        QueryBody body = unions();
        List<SortItem> order = parser.calls.orderBy();
        List<Query.Locking> locking = locking();
        Expression offset = offset();
        boolean fetch = tokens.accept("fetch", "first") || tokens.accept("fetch", "next");
        Expression limit =
                fetch ? fetchCount() : tokens.accept("limit", "all") ? null : parser.expressions.after("limit");
        boolean withTies = fetch && !tokens.accept("only");
        if (withTies) {
            tokens.expect("with", "ties");
        }
        offset = offset == null ? offset() : offset;
        locking.addAll(locking());
        return new Query(tokens.since(start), with, body, order, limit, offset, withTies, locking);
    }

    private @Nullable Expression offset() {
        Expression offset = parser.expressions.after("offset");
        if (offset != null) {
            tokens.acceptOneOf("row", "rows");
        }
        return offset;
    }

    private Expression fetchCount() {
        Expression count = tokens.sees("row") || tokens.sees("rows")
                ? new Literal(tokens.since(tokens.position()))
                : parser.expressions.expression();
        tokens.acceptOneOf("row", "rows");
        return count;
    }

    private List<Query.Locking> locking() {
        List<Query.Locking> clauses = new ArrayList<>();
        for (int start = tokens.position(); tokens.accept("for"); start = tokens.position()) {
            if (tokens.accept("read", "only")) {
                continue;
            }
            String strength = phrase("UPDATE", "NO KEY UPDATE", "SHARE", "KEY SHARE");
            if (strength.isEmpty()) {
                throw tokens.error();
            }
            List<String> tables = tokens.accept("of") ? tokens.list(tokens::name) : List.of();
            String waiting = phrase("NOWAIT", "SKIP LOCKED");
            clauses.add(new Query.Locking(tokens.since(start), strength, tables, waiting));
        }
        return clauses;
    }

    private String phrase(String... choices) {
        for (String choice : choices) {
            if (tokens.accept(choice.toLowerCase(Locale.ROOT).split(" "))) {
                return choice;
            }
        }
        return "";
    }

    @Nullable
    With with() {
        int start = tokens.position();
        if (!tokens.accept("with")) {
            return null;
        }
        boolean recursive =
                !tokens.sees("recursive", "as") && !tokens.sees("recursive", "(") && tokens.accept("recursive");
        List<With.CommonTable> tables = tokens.list(this::commonTable);
        return new With(tokens.since(start), recursive, tables);
    }

    private With.CommonTable commonTable() {
        int start = tokens.position();
        String name = tokens.name();
        List<String> columns = tokens.optionalNames();
        tokens.expect("as");
        boolean materialized = !tokens.accept("not", "materialized") && tokens.accept("materialized");
        Statement statement = tokens.parenthesized(parser::statement);
        List<String> added = new ArrayList<>();
        if (tokens.accept("search", "depth", "first", "by") || tokens.accept("search", "breadth", "first", "by")) {
            added.add(addedColumn());
        }
        if (tokens.accept("cycle")) {
            added.add(addedColumn());
            parser.expressions.after("to");
            parser.expressions.after("default");
            tokens.expect("using");
            added.add(tokens.name());
        }
        return new With.CommonTable(tokens.since(start), name, columns, materialized, statement, added);
    }

    private String addedColumn() {
        tokens.list(tokens::name);
        tokens.expect("set");
        return tokens.name();
    }

    private QueryBody unions() {
        int start = tokens.position();
        QueryBody left = intersections();
        while (tokens.sees("union") || tokens.sees("except")) {
            left = setOperation(start, left, this::intersections);
        }
        return left;
    }

    private QueryBody intersections() {
        int start = tokens.position();
        QueryBody left = simpleBody();
        while (tokens.sees("intersect")) {
            left = setOperation(start, left, this::simpleBody);
        }
        return left;
    }

    private QueryBody setOperation(int start, QueryBody left, Supplier<QueryBody> rightRule) {
        tokens.deepen();
        SetOperator operator = SetOperator.valueOf(tokens.name().toUpperCase(Locale.ROOT));
        boolean all = !tokens.accept("distinct") && tokens.accept("all");
        QueryBody right = rightRule.get();
        return new SetOperation(tokens.since(start), operator, all, left, right);
    }

    private QueryBody simpleBody() {
        int start = tokens.position();
        if (tokens.sees("(")) {
            return parenthesized();
        }
        if (tokens.accept("values")) {
            List<Row> rows = tokens.list(this::row);
            return new Values(tokens.since(start), rows);
        }
        if (tokens.accept("table")) {
            FromItem.Table table = parser.from.table(() -> null);
            return new WholeTable(tokens.since(start), table);
        }
        return select(start);
    }

    Row row() {
        int start = tokens.position();
        List<Expression> fields = tokens.parenthesized(parser.expressions::expressions);
        return new Row(tokens.since(start), fields);
    }

    private Select select(int start) {
        tokens.expect("select");
        boolean distinct = !tokens.accept("all") && tokens.accept("distinct");
        List<Expression> distinctOn =
                distinct && tokens.accept("on") ? tokens.parenthesized(parser.expressions::expressions) : List.of();
        boolean empty = tokens.kind(0) == TokenKind.END || tokens.sees(";") || Keywords.endsSelectList(tokens.word());
        List<SelectItem> items = empty ? List.of() : items();
        Span into = into();
        List<FromItem> from = parser.from.after("from");
        Expression where = parser.expressions.after("where");
        boolean grouped = tokens.accept("group", "by");
        boolean groupDistinct = grouped && !tokens.accept("all") && tokens.accept("distinct");
        List<Expression> groupBy = grouped ? tokens.list(this::groupingElement) : List.of();
        Expression having = parser.expressions.after("having");
        Map<String, Window> windows = windows();
        return new Select(
                tokens.since(start),
                distinct,
                distinctOn,
                items,
                into,
                from,
                where,
                groupBy,
                groupDistinct,
                having,
                windows);
    }

    List<SelectItem> items() {
        return tokens.list(() -> {
            int start = tokens.position();
            Expression expression =
                    tokens.accept("*") ? new Star(tokens.since(start), List.of()) : parser.expressions.expression();
            boolean named = tokens.accept("as") || (tokens.kind(0).isName() && !Keywords.endsSelectList(tokens.word()));
            String alias = named ? tokens.name() : null;
            return new SelectItem(tokens.since(start), expression, alias);
        });
    }

    private @Nullable Span into() {
        int start = tokens.position();
        if (!tokens.accept("into")) {
            return null;
        }
        while (tokens.kind(1).isName() && !Keywords.endsSelectList(tokens.word(1))) {
            tokens.skip();
        }
        tokens.qualifiedName();
        return tokens.since(start);
    }

    private Expression groupingElement() {
        int start = tokens.position();
        boolean sets = tokens.accept("grouping", "sets");
        if (!sets && !tokens.sees("rollup", "(") && !tokens.sees("cube", "(")) {
            return parser.expressions.expression();
        }
        String name = sets ? "grouping sets" : tokens.name();
        List<Syntax> parts = tokens.nested(() -> tokens.parenthesized(() -> tokens.list(this::groupingElement)));
        return new Special(tokens.since(start), name, parts);
    }

    private Map<String, Window> windows() {
        Map<String, Window> windows = new LinkedHashMap<>();
        for (boolean more = tokens.accept("window"); more; more = tokens.accept(",")) {
            String name = tokens.name();
            tokens.expect("as");
            windows.put(name, parser.calls.window());
        }
        return windows;
    }
}
