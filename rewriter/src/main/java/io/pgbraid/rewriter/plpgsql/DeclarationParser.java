package io.pgbraid.rewriter.plpgsql;

import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.plpgsql.Declaration.DeclaredType;
import io.pgbraid.rewriter.plpgsql.Declaration.TypeForm;
import io.pgbraid.rewriter.plpgsql.Declaration.Variable;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Scrolling;
import io.pgbraid.rewriter.syntax.Span;
import java.util.ArrayList;
import java.util.List;

/** The DECLARE section of a block. */
final class DeclarationParser {
    private static final String[] AFTER_TYPE = {";", "collate", "not", "=", ":=", "default", ",", ")"};

    private final BodyTokens tokens;

    DeclarationParser(BodyTokens tokens) {
        this.tokens = tokens;
    }

    /** Empty if none starts here. The word DECLARE may be repeated. */
    List<Declaration> section() {
        List<Declaration> declarations = new ArrayList<>();
        boolean present = tokens.sees("declare");
        while (present && !tokens.sees("begin")) {
            if (!tokens.take("declare")) {
                declarations.add(declaration());
                tokens.expect(";");
            }
        }
        return declarations;
    }

    static Scrolling scrolling(BodyTokens tokens) {
        return tokens.take("no", "scroll")
                ? Scrolling.NO_SCROLL
                : tokens.take("scroll") ? Scrolling.SCROLL : Scrolling.UNSPECIFIED;
    }

    private Declaration declaration() {
        int start = tokens.position();
        String name = tokens.name();
        if (tokens.take("alias", "for")) {
            List<String> original = tokens.variable();
            return new Declaration.Alias(tokens.since(start), name, original);
        }
        Scrolling scrolling = scrolling(tokens);
        return scrolling != Scrolling.UNSPECIFIED || tokens.sees("cursor")
                ? cursor(start, name, scrolling)
                : variable(start, name);
    }

    private Declaration cursor(int start, String name, Scrolling scrolling) {
        tokens.expect("cursor");
        List<Variable> parameters = List.of();
        if (tokens.take("(")) {
            parameters = tokens.separated(",", () -> variable(tokens.position(), tokens.name()));
            tokens.expect(")");
        }
        if (!tokens.take("is")) {
            tokens.expect("for");
        }
        EmbeddedSql query = EmbeddedSql.ofStatement(tokens.text(), tokens.until(";"));
        return new Declaration.Cursor(tokens.since(start), name, scrolling, parameters, query);
    }

    private Variable variable(int start, String name) {
        boolean constant = tokens.take("constant");
        DeclaredType type = type();
        List<String> collation = tokens.take("collate") ? tokens.variable() : List.of();
        boolean notNull = tokens.take("not", "null");
        EmbeddedSql initial =
                tokens.take(":=") || tokens.take("=") || tokens.take("default") ? tokens.expression(";") : null;
        return new Variable(tokens.since(start), name, constant, type, collation, notNull, initial);
    }

    private DeclaredType type() {
        int start = tokens.position();
        if (!tokens.text().is(tokens.afterVariable(), "%")) {
            Span span = tokens.until(AFTER_TYPE);
            if (Parser.parseExpression(Lexer.tokenize("NULL::" + span.text(tokens.text())))
                    instanceof Expression.Cast cast) {
                return new DeclaredType(
                        span, TypeForm.NAMED, cast.type().name(), cast.type().array());
            }
            throw tokens.error();
        }
        List<String> lender = tokens.variable();
        boolean row = tokens.take("%", "rowtype");
        if (!row) {
            tokens.expect("%", "type");
        }
        boolean array = tokens.seesOneOf("[", "array");
        if (array) {
            tokens.until(AFTER_TYPE);
        }
        return new DeclaredType(tokens.since(start), row ? TypeForm.ROW_TYPE_OF : TypeForm.TYPE_OF, lender, array);
    }
}
