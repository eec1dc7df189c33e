package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.lex.SqlText;

/**
 * Reads queries and writes by PostgreSQL's grammar, in time linear in their length. It accepts some text that
 * PostgreSQL rejects, because a node judges every statement. It throws a PgException: 42601, or 54001 for deep nesting.
 */
public final class Parser {
    final Tokens tokens;
    final ExpressionParser expressions;
    final OperandParser operands;
    final CallParser calls;
    final QueryParser queries;
    final FromParser from;
    final WriteParser writes;

    private Parser(SqlText text) {
        tokens = new Tokens(text);
        expressions = new ExpressionParser(this);
        operands = new OperandParser(this);
        calls = new CallParser(this);
        queries = new QueryParser(this);
        from = new FromParser(this);
        writes = new WriteParser(this);
    }

    /** A semicolon may end it. */
    public static Statement parse(SqlText text) {
        Parser parser = new Parser(text);
        Statement statement = parser.statement();
        parser.tokens.accept(";");
        parser.tokens.expectEnd();
        return statement;
    }

    public static Expression parseExpression(SqlText text) {
        Parser parser = new Parser(text);
        Expression expression = parser.expressions.expression();
        parser.tokens.expectEnd();
        return expression;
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
