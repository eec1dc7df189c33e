package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.lex.TokenKind;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** What follows the name in the definition of a routine, rule, policy, domain, schema or role. */
final class DefinitionParser {
    /** After these, CREATE and GRANT start no element of a schema. */
    private static final Set<String> WITHIN_ELEMENT = Keywords.words("grant with as . ,");

    private final Parser parser;
    private final Tokens tokens;

    DefinitionParser(Parser parser) {
        this.parser = parser;
        this.tokens = parser.tokens;
    }

    /** The expressions and statements that a CREATE of this kind holds. */
    List<Syntax> ofNew(ObjectKind kind) {
        return switch (kind) {
            case SCHEMA -> schemaElements();
            case STATISTICS -> statisticsKeys();
            default -> clauses(kind);
        };
    }

    /** The expressions that both a CREATE and an ALTER of this kind can hold. */
    List<Syntax> clauses(ObjectKind kind) {
        return switch (kind) {
            case DOMAIN ->
                tokens.<List<Syntax>>attempt(
                        tokens.end(), () -> List.copyOf(new TableParser(parser).constraints("value")), List::of);
            case POLICY -> conditionsAfter(Set.of("using", "check"));
            case PUBLICATION -> conditionsAfter(Set.of("where"));
            default -> List.of();
        };
    }

    private List<Syntax> conditionsAfter(Set<String> keywords) {
        List<Syntax> conditions = new ArrayList<>();
        for (tokens.moveTo(tokens.find(keywords::contains));
                !tokens.atEnd();
                tokens.moveTo(tokens.find(keywords::contains))) {
            tokens.skip();
            if (tokens.sees("(")) {
                conditions.add(parser.parenthesizedExpression());
            }
        }
        return conditions;
    }

    private List<Syntax> statisticsKeys() {
        tokens.moveTo(tokens.find("on"));
        tokens.expect("on");
        return tokens.list(
                () -> parser.embeddedExpression(tokens.find(word -> word.equals(",") || word.equals("from"))));
    }

    private List<Syntax> schemaElements() {
        List<Syntax> elements = new ArrayList<>();
        tokens.moveTo(nextElement());
        while (!tokens.atEnd()) {
            int start = tokens.position();
            tokens.skip();
            int end = nextElement();
            tokens.moveTo(start);
            elements.add(parser.embeddedStatement(end));
        }
        return elements;
    }

    private int nextElement() {
        while (!tokens.atEnd()
                && (!(tokens.sees("create") || tokens.sees("grant")) || WITHIN_ELEMENT.contains(tokens.word(-1)))) {
            tokens.skipItem();
        }
        return tokens.position();
    }

    /** The condition and the actions. */
    List<Syntax> rule() {
        List<Syntax> parts = new ArrayList<>();
        if (tokens.accept("where")) {
            parts.add(parser.embeddedExpression(tokens.find("do")));
        }
        tokens.expect("do");
        tokens.acceptOneOf("also", "instead");
        if (tokens.sees("(") && tokens.closer() + 1 == tokens.end()) {
            parts.addAll(tokens.inParentheses(this::statements));
        } else if (!tokens.accept("nothing")) {
            parts.add(parser.embeddedStatement(tokens.end()));
        }
        return parts;
    }

    private List<Syntax> statements() {
        List<Syntax> statements = new ArrayList<>();
        while (!tokens.atEnd()) {
            if (tokens.accept("return")) {
                statements.add(parser.embeddedExpression(tokens.find(";")));
            } else if (!tokens.accept(";")) {
                statements.add(parser.embeddedStatement(tokens.find(";")));
            }
        }
        return statements;
    }

    Ddl routine(int start, Ddl.Subject subject) {
        List<Expression> defaults = tokens.inParentheses(this::parameterDefaults);
        while (!tokens.atEnd() && !seesBody()) {
            tokens.skipItem();
        }
        int end = tokens.accept("begin", "atomic") ? tokens.before("end") : tokens.end();
        List<Syntax> body = tokens.upTo(end, this::statements);
        tokens.accept("end");
        return new Ddl.CreateRoutine(tokens.since(start), subject, defaults, body);
    }

    /** RETURN is not reserved, so it may be the name of a type or the value of a setting. */
    private boolean seesBody() {
        return tokens.sees("begin", "atomic")
                || (tokens.sees("return")
                        && !Set.of("returns", "setof", "to", "=", ",", ".").contains(tokens.word(-1)));
    }

    private List<Expression> parameterDefaults() {
        List<Expression> defaults = new ArrayList<>();
        while (!tokens.atEnd()) {
            if (tokens.acceptOneOf("default", "=")) {
                defaults.add(parser.embeddedExpression(tokens.find(",")));
            } else {
                tokens.skipItem();
            }
        }
        return defaults;
    }

    /** The string after PASSWORD among a role's options. */
    @Nullable
    Span password() {
        while (!tokens.atEnd()) {
            if (tokens.sees("password") && tokens.kind(1) == TokenKind.STRING) {
                tokens.skip();
                return tokens.string();
            }
            tokens.skipItem();
        }
        return null;
    }
}
