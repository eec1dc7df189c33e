package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.syntax.Expression.Row;
import io.pgbraid.rewriter.syntax.Expression.Special;
import io.pgbraid.rewriter.syntax.FromItem.Alias;
import io.pgbraid.rewriter.syntax.FromItem.Table;
import io.pgbraid.rewriter.syntax.Statement.Assignment;
import io.pgbraid.rewriter.syntax.Statement.Delete;
import io.pgbraid.rewriter.syntax.Statement.Insert;
import io.pgbraid.rewriter.syntax.Statement.Merge;
import io.pgbraid.rewriter.syntax.Statement.MergeAction;
import io.pgbraid.rewriter.syntax.Statement.MergeClause;
import io.pgbraid.rewriter.syntax.Statement.MergeMatch;
import io.pgbraid.rewriter.syntax.Statement.OnConflict;
import io.pgbraid.rewriter.syntax.Statement.Returning;
import io.pgbraid.rewriter.syntax.Statement.Target;
import io.pgbraid.rewriter.syntax.Statement.Update;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** INSERT, UPDATE, DELETE and MERGE. */
final class WriteParser {
    private final Parser parser;
    private final Tokens tokens;

    WriteParser(Parser parser) {
        this.parser = parser;
        this.tokens = parser.tokens;
    }

    Insert insert(int start, @Nullable With with) {
        tokens.expect("insert", "into");
        Table table = parser.from.table(this::insertAlias);
        List<Target> columns = columns();
        Span overriding = overriding();
        Query source = tokens.accept("default", "values") ? null : parser.queries.query();
        OnConflict onConflict = onConflict();
        Returning returning = returning();
        return new Insert(tokens.since(start), with, table, columns, overriding, source, onConflict, returning);
    }

    Update update(int start, @Nullable With with) {
        tokens.expect("update");
        Table table = parser.from.table(() -> tokens.sees("set") ? null : parser.from.alias());
        List<Assignment> assignments = assignments();
        List<FromItem> from = parser.from.after("from");
        Expression where = where();
        Returning returning = returning();
        return new Update(tokens.since(start), with, table, assignments, from, where, returning);
    }

    Delete delete(int start, @Nullable With with) {
        tokens.expect("delete", "from");
        Table table = parser.from.table(parser.from::alias);
        List<FromItem> using = parser.from.after("using");
        Expression where = where();
        Returning returning = returning();
        return new Delete(tokens.since(start), with, table, using, where, returning);
    }

    Merge merge(int start, @Nullable With with) {
        tokens.expect("merge", "into");
        Table table = parser.from.table(parser.from::alias);
        tokens.expect("using");
        FromItem source = parser.from.item();
        tokens.expect("on");
        Expression on = parser.expressions.expression();
        List<MergeClause> clauses = new ArrayList<>();
        do {
            clauses.add(mergeClause());
        } while (tokens.sees("when"));
        Returning returning = returning();
        return new Merge(tokens.since(start), with, table, source, on, clauses, returning);
    }

    private MergeClause mergeClause() {
        int start = tokens.position();
        tokens.expect("when");
        MergeMatch match = tokens.accept("not") ? MergeMatch.NOT_MATCHED : MergeMatch.MATCHED;
        tokens.expect("matched");
        tokens.accept("by", "target");
        match = tokens.accept("by", "source") ? MergeMatch.NOT_MATCHED_BY_SOURCE : match;
        Expression condition = parser.expressions.after("and");
        tokens.expect("then");
        MergeAction action = mergeAction();
        List<Assignment> assignments = action == MergeAction.UPDATE ? assignments() : List.of();
        List<Target> columns = columns();
        overriding();
        Row values = !tokens.accept("default", "values") && tokens.accept("values") ? parser.queries.row() : null;
        return new MergeClause(tokens.since(start), match, condition, action, assignments, columns, values);
    }

    private MergeAction mergeAction() {
        tokens.accept("do");
        for (MergeAction action : MergeAction.values()) {
            if (tokens.accept(action.name().toLowerCase(Locale.ROOT))) {
                return action;
            }
        }
        throw tokens.error();
    }

    private @Nullable Alias insertAlias() {
        int start = tokens.position();
        if (!tokens.accept("as")) {
            return null;
        }
        String name = tokens.name();
        return new Alias(tokens.since(start), name, List.of());
    }

    private List<Target> columns() {
        return tokens.sees("(") && !tokens.seesParenthesizedQuery()
                ? tokens.parenthesized(() -> tokens.list(this::target))
                : List.of();
    }

    private Target target() {
        int start = tokens.position();
        String column = tokens.name();
        List<Syntax> subscripts = new ArrayList<>();
        parser.operands.subscripts(subscripts);
        while (tokens.accept(".")) {
            tokens.name();
            parser.operands.subscripts(subscripts);
        }
        return new Target(tokens.since(start), column, subscripts);
    }

    private @Nullable Span overriding() {
        int start = tokens.position();
        return tokens.accept("overriding", "system", "value") || tokens.accept("overriding", "user", "value")
                ? tokens.since(start)
                : null;
    }

    private List<Assignment> assignments() {
        tokens.expect("set");
        return tokens.list(() -> {
            int start = tokens.position();
            boolean multiple = tokens.sees("(");
            List<Target> targets = multiple ? columns() : List.of(target());
            tokens.expect("=");
            Expression value = parser.expressions.expression();
            return new Assignment(tokens.since(start), targets, multiple, value);
        });
    }

    private @Nullable Expression where() {
        int start = tokens.position() + 1;
        if (!tokens.accept("where", "current", "of")) {
            return parser.expressions.after("where");
        }
        tokens.name();
        return new Special(tokens.since(start), "current of", List.of());
    }

    private @Nullable OnConflict onConflict() {
        int start = tokens.position();
        if (!tokens.accept("on", "conflict")) {
            return null;
        }
        List<Expression> arbiter = new ArrayList<>();
        if (tokens.accept("on", "constraint")) {
            tokens.name();
        } else if (tokens.sees("(")) {
            arbiter.addAll(tokens.parenthesized(() -> tokens.list(this::indexElement)));
            Optional.ofNullable(where()).ifPresent(arbiter::add);
        }
        if (tokens.accept("do", "nothing")) {
            return new OnConflict(tokens.since(start), arbiter, List.of(), null);
        }
        tokens.expect("do", "update");
        List<Assignment> assignments = assignments();
        Expression where = where();
        return new OnConflict(tokens.since(start), arbiter, assignments, where);
    }

    private Expression indexElement() {
        Expression element = parser.expressions.expression();
        while (tokens.kind(0).isName()) {
            tokens.qualifiedName();
        }
        return element;
    }

    private @Nullable Returning returning() {
        int start = tokens.position();
        if (!tokens.accept("returning")) {
            return null;
        }
        if (tokens.accept("with")) {
            tokens.skipParentheses();
        }
        List<SelectItem> items = parser.queries.items();
        return new Returning(tokens.since(start), items);
    }
}
