package io.pgbraid.rewriter.plpgsql;

import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.plpgsql.PlStatement.Direction;
import io.pgbraid.rewriter.plpgsql.PlStatement.Into;
import io.pgbraid.rewriter.plpgsql.PlStatement.Movement;
import io.pgbraid.rewriter.syntax.Scrolling;
import io.pgbraid.rewriter.syntax.Span;
import java.util.List;
import java.util.function.Predicate;
import java.util.stream.Stream;

/** The statements that run SQL or work with a cursor, and the variables that take their rows. */
final class RowsParser {
    private final BodyTokens tokens;
    private final SqlText text;

    RowsParser(BodyTokens tokens) {
        this.tokens = tokens;
        this.text = tokens.text();
    }

    List<AssignmentTarget> targets() {
        return tokens.separated(",", this::target);
    }

    /** One without subscripts, which only an assignment may have. */
    AssignmentTarget target() {
        int start = tokens.position();
        List<String> name = tokens.variable();
        return new AssignmentTarget(tokens.since(start), name, List.of());
    }

    /** INTO may stand anywhere in the statement. It is SQL's own only after INSERT or MERGE, and in IMPORT. */
    PlStatement command() {
        if (tokens.kind() != TokenKind.WORD) {
            throw tokens.error();
        }
        Span span = tokens.restOfStatement();
        for (int token = span.from() + 1; token < span.to() && !text.is(span.from(), "import"); token++) {
            if (text.is(token, "into") && Stream.of("insert", "merge", ".").noneMatch(isAt(token - 1))) {
                tokens.moveTo(token);
                Into into = into();
                tokens.moveTo(span.to());
                String sql = text.slice(span.from(), token) + " "
                        + text.slice(into.span().to(), span.to());
                return new PlStatement.Command(span, EmbeddedSql.of(text, span, sql), into);
            }
        }
        return new PlStatement.Command(span, EmbeddedSql.ofStatement(text, span), null);
    }

    private Predicate<String> isAt(int token) {
        return word -> text.is(token, word);
    }

    private Into into() {
        int start = tokens.position();
        tokens.expect("into");
        boolean strict = tokens.take("strict");
        List<AssignmentTarget> targets = targets();
        return new Into(tokens.since(start), strict, targets);
    }

    /** INTO and USING may come in either order. */
    PlStatement execute(int start) {
        EmbeddedSql command = tokens.expression("into", "using", ";");
        Into into = tokens.sees("into") ? into() : null;
        List<EmbeddedSql> parameters = parameters(";");
        QuerySource.Dynamic source = new QuerySource.Dynamic(tokens.since(start), command, parameters);
        into = into == null && tokens.sees("into") ? into() : into;
        return new PlStatement.Execute(tokens.since(start), source, into);
    }

    private List<EmbeddedSql> parameters(String terminator) {
        return tokens.take("using")
                ? tokens.separated(",", () -> tokens.expression(",", "into", terminator))
                : List.of();
    }

    /** A statement, or EXECUTE and its text. */
    QuerySource source(String terminator) {
        int start = tokens.position();
        if (!tokens.take("execute")) {
            return new QuerySource.Static(EmbeddedSql.ofStatement(text, tokens.until(terminator)));
        }
        EmbeddedSql command = tokens.expression("using", terminator);
        List<EmbeddedSql> parameters = parameters(terminator);
        return new QuerySource.Dynamic(tokens.since(start), command, parameters);
    }

    /** No statement but these begins with a name that only LOOP or a bracket follows, so any other is a cursor. */
    QuerySource ofLoop() {
        int next = tokens.afterVariable();
        boolean cursor = tokens.kind().isName()
                && (text.is(next, "loop") || text.is(next, "("))
                && !tokens.seesOneOf("select", "values", "explain", "execute");
        return cursor ? boundCursor(tokens.position(), tokens.variable()) : source("loop");
    }

    private QuerySource boundCursor(int start, List<String> cursor) {
        List<QuerySource.CursorArgument> arguments = List.of();
        if (tokens.take("(")) {
            arguments = tokens.separated(",", this::cursorArgument);
            tokens.expect(")");
        }
        return new QuerySource.BoundCursor(tokens.since(start), cursor, arguments);
    }

    private QuerySource.CursorArgument cursorArgument() {
        int start = tokens.position();
        String name = null;
        if (Stream.of(":=", "=>").anyMatch(isAt(start + 1))) {
            name = tokens.name();
            tokens.moveTo(start + 2);
        }
        return new QuerySource.CursorArgument(name, tokens.expression(",", ")"));
    }

    PlStatement open(int start) {
        List<String> cursor = tokens.variable();
        Scrolling scrolling = DeclarationParser.scrolling(tokens);
        QuerySource source = tokens.take("for") ? source(";") : boundCursor(start + 1, cursor);
        return new PlStatement.Open(tokens.since(start), cursor, scrolling, source);
    }

    PlStatement fetch(int start) {
        Movement movement = movement();
        List<String> cursor = tokens.variable();
        tokens.expect("into");
        List<AssignmentTarget> targets = targets();
        return new PlStatement.Fetch(tokens.since(start), cursor, movement, targets);
    }

    PlStatement move(int start) {
        Movement movement = movement();
        List<String> cursor = tokens.variable();
        return new PlStatement.Move(tokens.since(start), cursor, movement);
    }

    private Movement movement() {
        if (tokens.take("from") || tokens.take("in") || Stream.of("into", ";").anyMatch(isAt(tokens.afterVariable()))) {
            return new Movement(Direction.NEXT, null);
        }
        Direction direction = tokens.takeConstant(Direction.values()).orElse(Direction.FORWARD);
        boolean all = tokens.take("all");
        EmbeddedSql count = tokens.optionalExpression("from", "in");
        tokens.name();
        if (all || count != null) {
            return new Movement(direction, count);
        }
        return new Movement(
                switch (direction) {
                    case FORWARD -> Direction.NEXT;
                    case BACKWARD -> Direction.PRIOR;
                    default -> direction;
                },
                null);
    }
}
