package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.syntax.Expression.Special;
import io.pgbraid.rewriter.syntax.FromItem.Alias;
import io.pgbraid.rewriter.syntax.FromItem.Derived;
import io.pgbraid.rewriter.syntax.FromItem.Functions;
import io.pgbraid.rewriter.syntax.FromItem.Join;
import io.pgbraid.rewriter.syntax.FromItem.JoinKind;
import io.pgbraid.rewriter.syntax.FromItem.Table;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Tables, joins, subqueries and functions in FROM. */
final class FromParser {
    private static final Set<String> JOIN_WORDS = Keywords.words("join inner left right full cross natural");

    private final Parser parser;
    private final Tokens tokens;

    FromParser(Parser parser) {
        this.parser = parser;
        this.tokens = parser.tokens;
    }

    List<FromItem> after(String keyword) {
        return tokens.accept(keyword) ? tokens.list(this::item) : List.of();
    }

    FromItem item() {
        return tokens.nested(() -> {
            int start = tokens.position();
            FromItem left = single();
            while (JOIN_WORDS.contains(tokens.word())) {
                tokens.deepen();
                left = join(start, left);
            }
            return left;
        });
    }

    private Join join(int start, FromItem left) {
        boolean cross = tokens.accept("cross");
        boolean natural = tokens.accept("natural");
        JoinKind kind = switch (tokens.word()) {
            case "left" -> JoinKind.LEFT;
            case "right" -> JoinKind.RIGHT;
            case "full" -> JoinKind.FULL;
            default -> JoinKind.INNER;
        };
        tokens.acceptOneOf("left", "right", "full", "inner");
        tokens.accept("outer");
        tokens.expect("join");
        if (cross || natural) {
            FromItem right = single();
            return new Join(tokens.since(start), kind, left, right, null, List.of(), null, natural, null);
        }
        // In "a JOIN b JOIN c ON x ON y" the right side is a join itself.
        FromItem right = item();
        Expression on = parser.expressions.after("on");
        if (on != null) {
            return new Join(tokens.since(start), kind, left, right, on, List.of(), null, false, null);
        }
        tokens.expect("using");
        List<String> using = tokens.optionalNames();
        String usingAlias = tokens.accept("as") ? tokens.name() : null;
        return new Join(tokens.since(start), kind, left, right, null, using, usingAlias, false, null);
    }

    private FromItem single() {
        int start = tokens.position();
        boolean lateral = tokens.accept("lateral");
        if (tokens.seesParenthesizedQuery()) {
            Query query = parser.queries.parenthesized();
            Alias alias = alias();
            return new Derived(tokens.since(start), lateral, query, alias);
        }
        if (tokens.sees("(")) {
            return parenthesizedJoin(start);
        }
        return seesCall() ? functions(start) : table(this::alias);
    }

    private Join parenthesizedJoin(int start) {
        if (!(tokens.parenthesized(this::item) instanceof Join join)) {
            throw tokens.error();
        }
        Alias alias = alias();
        return new Join(
                tokens.since(start),
                join.kind(),
                join.left(),
                join.right(),
                join.on(),
                join.using(),
                join.usingAlias(),
                join.natural(),
                alias == null ? join.alias() : alias);
    }

    private boolean seesCall() {
        int ahead = 1;
        while (tokens.word(ahead).equals(".")) {
            ahead += 2;
        }
        return tokens.sees("rows", "from")
                || tokens.sees("collation", "for")
                || Keywords.isValueFunction(tokens.word())
                || (tokens.word(ahead).equals("(") && !tokens.sees("only"));
    }

    private Functions functions(int start) {
        List<Expression> calls = tokens.accept("rows", "from")
                ? tokens.parenthesized(() -> tokens.list(this::callWithDefinitions))
                : List.of(parser.operands.operand());
        tokens.accept("with", "ordinality");
        if (tokens.sees("as", "(")) {
            tokens.skip();
            tokens.skipParentheses();
            return new Functions(tokens.since(start), calls, null);
        }
        int aliasStart = tokens.position();
        if (!tokens.accept("as") && !tokens.seesIdentifier()) {
            return new Functions(tokens.since(start), calls, null);
        }
        String name = tokens.name();

        List<String> columns = tokens.sees("(") ? tokens.parenthesized(() -> tokens.list(this::column)) : List.of();
        Alias alias = new Alias(tokens.since(aliasStart), name, columns);
        return new Functions(tokens.since(start), calls, alias);
    }

    private Expression callWithDefinitions() {
        Expression call = parser.operands.operand();
        if (tokens.accept("as")) {
            tokens.skipParentheses();
        }
        return call;
    }

    private String column() {
        String name = tokens.name();
        if (tokens.kind(0).isName()) {
            new TypeParser(tokens).type();
        }
        if (tokens.accept("collate")) {
            tokens.qualifiedName();
        }
        return name;
    }

    Table table(AliasRule aliasRule) {
        int start = tokens.position();
        boolean only = tokens.accept("only");
        boolean parenthesized = only && tokens.accept("(");
        if (!tokens.seesIdentifier()) {
            throw tokens.error();
        }
        List<String> name = tokens.qualifiedName();
        tokens.accept(parenthesized ? ")" : "*");
        Alias alias = aliasRule.read();
        Special sample = sample();
        return new Table(tokens.since(start), name, only, alias, sample);
    }

    private @Nullable Special sample() {
        int start = tokens.position();
        if (!tokens.accept("tablesample")) {
            return null;
        }
        List<String> method = tokens.qualifiedName();
        List<Syntax> parts = new ArrayList<>(tokens.parenthesized(parser.expressions::expressions));
        if (method.get(method.size() - 1).equals("system_rows")) {
            parts.replaceAll(count -> new Special(count.span(), FromItem.Table.ROW_COUNT, List.of(count)));
        }
        if (tokens.accept("repeatable")) {
            parts.add(tokens.parenthesized(parser.expressions::expression));
        }
        return new Special(tokens.since(start), "tablesample", parts);
    }

    @Nullable
    Alias alias() {
        int start = tokens.position();
        if (!tokens.accept("as") && !tokens.seesIdentifier()) {
            return null;
        }
        String name = tokens.name();
        List<String> columns = tokens.optionalNames();
        return new Alias(tokens.since(start), name, columns);
    }

    /** Each kind of statement has its own rule for what may follow a table as its alias. */
    interface AliasRule {
        @Nullable
        Alias read();
    }
}
