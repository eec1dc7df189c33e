package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.Expression.ArrayConstructor;
import io.pgbraid.rewriter.syntax.Expression.Case;
import io.pgbraid.rewriter.syntax.Expression.Cast;
import io.pgbraid.rewriter.syntax.Expression.ColumnReference;
import io.pgbraid.rewriter.syntax.Expression.Default;
import io.pgbraid.rewriter.syntax.Expression.FieldSelection;
import io.pgbraid.rewriter.syntax.Expression.Literal;
import io.pgbraid.rewriter.syntax.Expression.ParameterReference;
import io.pgbraid.rewriter.syntax.Expression.Row;
import io.pgbraid.rewriter.syntax.Expression.Special;
import io.pgbraid.rewriter.syntax.Expression.Star;
import io.pgbraid.rewriter.syntax.Expression.Subquery;
import io.pgbraid.rewriter.syntax.Expression.SubqueryKind;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** What operators apply to: literals, columns, calls, constructors and whatever stands in parentheses. */
final class OperandParser {
    private final Parser parser;
    private final Tokens tokens;

    OperandParser(Parser parser) {
        this.parser = parser;
        this.tokens = parser.tokens;
    }

    Expression operand() {
        int start = tokens.position();
        if (tokens.kind(0).isLiteral() || tokens.acceptOneOf("true", "false", "null")) {
            tokens.moveTo(start + 1);
            return new Literal(tokens.since(start));
        }
        Expression operand = unselected(start);
        while (tokens.sees("[") || tokens.sees(".")) {
            tokens.deepen();
            if (tokens.accept(".")) {
                String field = tokens.accept("*") ? "*" : tokens.name();
                operand = new FieldSelection(tokens.since(start), operand, field);
            } else {
                List<Syntax> parts = new ArrayList<>(List.of(operand));
                subscripts(parts);
                operand = new Special(tokens.since(start), "subscript", parts);
            }
        }
        return operand;
    }

    /** Adds the indexes and bounds of {@code [i][a:b]}. */
    void subscripts(List<Syntax> parts) {
        while (tokens.accept("[")) {
            while (!tokens.accept("]")) {
                if (!tokens.accept(":")) {
                    parts.add(parser.expressions.expression());
                }
            }
        }
    }

    private Expression unselected(int start) {
        if (tokens.kind(0) == TokenKind.PARAMETER) {
            int number = tokens.parameterNumber();
            return new ParameterReference(tokens.since(start), number);
        }
        if (tokens.seesParenthesizedQuery()) {
            return subquery(start, SubqueryKind.SCALAR);
        }
        boolean called = tokens.word(1).equals("(");
        String word = tokens.word();
        if (word.equals("(") || (called && tokens.accept("row"))) {
            return rowOrParenthesized(start);
        }
        if (called && tokens.accept("exists")) {
            return subquery(start, SubqueryKind.EXISTS);
        }
        if (tokens.accept("array")) {
            return called ? subquery(start, SubqueryKind.ARRAY) : array(start);
        }
        return switch (word) {
            case "case" -> conditional(start);
            case "cast" -> cast(start);
            case "default" -> {
                tokens.skip();
                yield new Default(tokens.since(start));
            }
            default -> named(start);
        };
    }

    private Expression subquery(int start, SubqueryKind kind) {
        Query query = parser.queries.parenthesized();
        return new Subquery(tokens.since(start), kind, query);
    }

    private Expression rowOrParenthesized(int start) {
        boolean keyword = tokens.position() > start;
        List<Expression> fields =
                tokens.accept("(", ")") ? List.of() : tokens.parenthesized(parser.expressions::expressions);
        return keyword || fields.size() != 1 ? new Row(tokens.since(start), fields) : fields.get(0);
    }

    private Expression array(int start) {
        tokens.expect("[");
        List<Expression> elements = tokens.sees("]")
                ? List.of()
                : LiteralList.accept(tokens, "]")
                        .orElseGet(() -> tokens.list(() -> tokens.sees("[")
                                ? tokens.nested(() -> array(tokens.position()))
                                : parser.expressions.expression()));
        tokens.expect("]");
        return new ArrayConstructor(tokens.since(start), elements);
    }

    private Expression conditional(int start) {
        tokens.expect("case");
        Expression operand = tokens.sees("when") ? null : parser.expressions.expression();
        List<Expression> conditions = new ArrayList<>();
        List<Expression> results = new ArrayList<>();
        while (tokens.accept("when")) {
            conditions.add(parser.expressions.expression());
            tokens.expect("then");
            results.add(parser.expressions.expression());
        }
        Expression otherwise = parser.expressions.after("else");
        tokens.expect("end");
        return new Case(tokens.since(start), operand, conditions, results, otherwise);
    }

    private Expression cast(int start) {
        tokens.expect("cast", "(");
        Expression operand = parser.expressions.expression();
        tokens.expect("as");
        TypeName type = new TypeParser(tokens).type();
        tokens.expect(")");
        return new Cast(tokens.since(start), operand, type);
    }

    private Expression named(int start) {
        String word = tokens.word();
        if (Keywords.isValueFunction(word)) {
            tokens.skip();
            tokens.skipParentheses();
            return new Special(tokens.since(start), word, List.of());
        }
        if (!Keywords.mayNameFunction(word)) {
            throw tokens.error();
        }
        Expression literal = typedLiteral(start);
        if (literal != null) {
            return literal;
        }
        boolean identifier = tokens.seesIdentifier();
        if (tokens.accept("collation", "for")
                || (SpecialCallParser.handles(word) && tokens.word(1).equals("("))) {
            tokens.moveTo(word.equals("collation") ? start + 2 : start + 1);
            return new SpecialCallParser(parser, word).call(start);
        }
        List<String> names = tokens.qualifiedName();
        if (tokens.sees("(")) {
            return parser.calls.call(start, names);
        }
        if (!identifier) {
            throw tokens.error();
        }
        return tokens.accept(".", "*")
                ? new Star(tokens.since(start), names)
                : new ColumnReference(tokens.since(start), names);
    }

    private @Nullable Expression typedLiteral(int start) {
        TypeParser types = new TypeParser(tokens);
        TypeName type = types.elementType();
        if (tokens.kind(0) != TokenKind.STRING) {
            tokens.moveTo(start);
            return null;
        }
        tokens.skip();
        Literal literal = new Literal(tokens.since(tokens.position() - 1));
        return type.simpleName().equals("interval") && types.intervalFields()
                ? new Special(tokens.since(start), "interval", List.of(literal))
                : new Cast(tokens.since(start), literal, type);
    }
}
