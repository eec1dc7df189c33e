package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.syntax.Expression.FunctionCall;
import io.pgbraid.rewriter.syntax.Expression.NamedArgument;
import io.pgbraid.rewriter.syntax.Window.Bound;
import io.pgbraid.rewriter.syntax.Window.BoundKind;
import io.pgbraid.rewriter.syntax.Window.Exclusion;
import io.pgbraid.rewriter.syntax.Window.Frame;
import io.pgbraid.rewriter.syntax.Window.Unit;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Calls in the ordinary syntax, with their windows and sort keys. */
final class CallParser {
    private static final Set<String> WINDOW_CLAUSES = Keywords.words("partition order rows range groups )");

    private final Parser parser;
    private final Tokens tokens;

    CallParser(Parser parser) {
        this.parser = parser;
        this.tokens = parser.tokens;
    }

    FunctionCall call(int start, List<String> name) {
        tokens.expect("(");
        boolean distinct = tokens.accept("distinct");
        tokens.accept("all");
        List<Expression> arguments = tokens.accept("*") || tokens.sees(")") ? List.of() : tokens.list(this::argument);
        List<SortItem> order = orderBy();
        tokens.expect(")");
        boolean withinGroup = tokens.accept("within", "group");
        if (withinGroup) {
            order = tokens.parenthesized(this::orderBy);
        }
        Expression filter = filter();
        Window over = over();
        return new FunctionCall(tokens.since(start), name, arguments, distinct, order, withinGroup, filter, over);
    }

    Expression argument() {
        tokens.accept("variadic");
        int start = tokens.position();
        if (!tokens.word(1).equals("=>") && !tokens.word(1).equals(":=")) {
            return parser.expressions.expression();
        }
        String name = tokens.name();
        tokens.skip();
        Expression value = parser.expressions.expression();
        return new NamedArgument(tokens.since(start), name, value);
    }

    @Nullable
    Expression filter() {
        Expression filter = parser.expressions.after("filter", "(", "where");
        if (filter != null) {
            tokens.expect(")");
        }
        return filter;
    }

    @Nullable
    Window over() {
        if (!tokens.accept("over")) {
            return null;
        }
        if (tokens.sees("(")) {
            return window();
        }
        String base = tokens.name();
        return new Window(tokens.since(tokens.position() - 1), base, List.of(), List.of(), null);
    }

    List<SortItem> orderBy() {
        return tokens.accept("order", "by") ? tokens.list(this::sortItem) : List.of();
    }

    private SortItem sortItem() {
        int start = tokens.position();
        Expression expression = parser.expressions.expression();
        boolean descending = tokens.accept("desc") || tokens.accept("using", ">");
        boolean ascending = tokens.accept("asc") || tokens.accept("using", "<");
        String operator = !ascending && tokens.accept("using") ? parser.expressions.operatorName() : null;
        boolean nullsFirst = tokens.accept("nulls", "first") || (!tokens.accept("nulls", "last") && descending);
        return new SortItem(tokens.since(start), expression, descending, nullsFirst, operator);
    }

    Window window() {
        int start = tokens.position();
        tokens.expect("(");
        String base = WINDOW_CLAUSES.contains(tokens.word()) ? null : tokens.name();
        List<Expression> partition = tokens.accept("partition", "by") ? parser.expressions.expressions() : List.of();
        List<SortItem> order = orderBy();
        Frame frame = tokens.sees(")") ? null : frame();
        tokens.expect(")");
        return new Window(tokens.since(start), base, partition, order, frame);
    }

    private Frame frame() {
        int start = tokens.position();
        Unit unit = switch (tokens.word()) {
            case "rows" -> Unit.ROWS;
            case "range" -> Unit.RANGE;
            case "groups" -> Unit.GROUPS;
            default -> throw tokens.error();
        };
        tokens.skip();
        boolean between = tokens.accept("between");
        Bound first = bound();
        Bound last = new Bound(BoundKind.CURRENT_ROW, null);
        if (between) {
            tokens.expect("and");
            last = bound();
        }
        Exclusion exclusion = exclusion();
        return new Frame(tokens.since(start), unit, first, last, exclusion);
    }

    private Bound bound() {
        if (tokens.accept("current", "row")) {
            return new Bound(BoundKind.CURRENT_ROW, null);
        }
        Expression offset = tokens.accept("unbounded") ? null : parser.expressions.expression();
        if (tokens.accept("preceding")) {
            return new Bound(offset == null ? BoundKind.UNBOUNDED_PRECEDING : BoundKind.PRECEDING, offset);
        }
        tokens.expect("following");
        return new Bound(offset == null ? BoundKind.UNBOUNDED_FOLLOWING : BoundKind.FOLLOWING, offset);
    }

    private Exclusion exclusion() {
        if (!tokens.accept("exclude") || tokens.accept("no", "others")) {
            return Exclusion.NO_OTHERS;
        }
        if (tokens.accept("current", "row")) {
            return Exclusion.CURRENT_ROW;
        }
        if (tokens.accept("group")) {
            return Exclusion.GROUP;
        }
        tokens.expect("ties");
        return Exclusion.TIES;
    }
}
