package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Reads statements by PostgreSQL's grammar, in time linear in their length. It accepts some text that PostgreSQL
 * rejects, because a node judges every statement. {@link #parse} and {@link #parseExpression} throw a PgException: 42601,
 * or 54001 for deep nesting. {@link #parseAny} rejects nothing.
 */
public final class Parser {
    final Tokens tokens;
    final ExpressionParser expressions;
    final OperandParser operands;
    final CallParser calls;
    final QueryParser queries;
    final FromParser from;
    final WriteParser writes;

    private final Depth depth;

    /** Whether the statements and expressions inside a utility statement are read. */
    private enum Depth {
        FULL,
        OUTLINE
    }

    private Parser(SqlText text, Span range, Depth depth) {
        this.depth = depth;
        tokens = new Tokens(text, range);
        expressions = new ExpressionParser(this);
        operands = new OperandParser(this);
        calls = new CallParser(this);
        queries = new QueryParser(this);
        from = new FromParser(this);
        writes = new WriteParser(this);
    }

    /** A query or a write. A semicolon may end it. */
    public static Statement parse(SqlText text) {
        return parse(text, Span.of(text));
    }

    public static Statement parse(SqlText text, Span range) {
        Parser parser = new Parser(text, range, Depth.FULL);
        Statement statement = parser.statement();
        parser.tokens.accept(";");
        parser.tokens.expectEnd();
        return statement;
    }

    public static Expression parseExpression(SqlText text) {
        return parseExpression(text, Span.of(text));
    }

    public static Expression parseExpression(SqlText text, Span range) {
        Parser parser = new Parser(text, range, Depth.FULL);
        Expression expression = parser.expressions.expression();
        parser.tokens.expectEnd();
        return expression;
    }

    /** An expression, or Unknown if the text is none. */
    public static Expression parseAnyExpression(SqlText text) {
        Parser parser = new Parser(text, Span.of(text), Depth.FULL);
        return parser.tokens.attempt(text.size(), parser.expressions::expression, unknown -> unknown);
    }

    /**
     * One statement of any kind, which a semicolon may end. What does not fit the grammar becomes an {@link Unknown}: the
     * smallest expression, statement, table element or action around it. SELECT INTO is a {@link Ddl.CreateTableAs}.
     */
    public static SqlStatement parseAny(SqlText text) {
        return parseAny(text, Span.of(text));
    }

    /** For a statement within a longer text, such as a routine's body. Spans count the tokens of the whole text. */
    public static SqlStatement parseAny(SqlText text, Span range) {
        Parser parser = new Parser(text, range, Depth.FULL);
        return parser.anyStatement(parser.tokens.before(";"));
    }

    /**
     * A {@link SessionStatement} or a {@link Utility.ShowListing}, or Unknown for one that is malformed. Null, at the cost of
     * one look-up, for a statement that starts otherwise. The statement in a PREPARE or DECLARE and the arguments of an
     * EXECUTE are left Unknown, since they are parsed when they are routed.
     */
    public static @Nullable SqlStatement parseSessionStatement(SqlText text) {
        if (text.kind(0) != TokenKind.WORD || !SessionParser.handles(text.name(0))) {
            return null;
        }
        return new Parser(text, Span.of(text), Depth.OUTLINE).anyStatement(text.size());
    }

    private SqlStatement anyStatement(int limit) {
        return tokens.attempt(limit, () -> tokens.nested(new UtilityParser(this)::statement), unknown -> unknown);
    }

    /** The statement inside a utility statement, which ends at the limit. */
    SqlStatement embeddedStatement(int limit) {
        requireTokens(limit);
        return depth == Depth.FULL ? anyStatement(limit) : tokens.unknown(limit);
    }

    /** An expression inside a utility statement, which ends at the limit. */
    Expression embeddedExpression(int limit) {
        requireTokens(limit);
        return depth == Depth.FULL
                ? tokens.attempt(limit, expressions::expression, unknown -> unknown)
                : tokens.unknown(limit);
    }

    private void requireTokens(int limit) {
        if (tokens.position() >= limit) {
            throw tokens.error();
        }
    }

    Expression parenthesizedExpression() {
        return tokens.inParentheses(() -> embeddedExpression(tokens.end()));
    }

    List<Expression> parenthesizedExpressions() {
        return tokens.inParentheses(() -> tokens.list(() -> embeddedExpression(tokens.find(","))));
    }

    Statement statement() {
        return tokens.nested(() -> {
            int start = tokens.position();
            With with = queries.with();
            return switch (tokens.word()) {
                case "insert" -> writes.insert(start, with);
                case "update" -> writes.update(start, with);
                case "delete" -> writes.delete(start, with);
                case "merge" -> writes.merge(start, with);
                default -> queries.query(start, with);
            };
        });
    }
}
