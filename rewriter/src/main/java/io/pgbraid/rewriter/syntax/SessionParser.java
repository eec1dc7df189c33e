package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.SessionStatement.Fetch.Direction;
import java.util.List;
import java.util.Locale;
import java.util.Set;

/** Transaction control, prepared statements and cursors. */
final class SessionParser {
    private static final Set<String> VERBS = Keywords.words("""
            begin start commit end rollback abort savepoint release set reset show discard prepare execute deallocate
            declare fetch move close listen unlisten""");
    private static final Set<String> DISCARDED = Keywords.words("all plans sequences temp");

    private final Parser parser;
    private final Tokens tokens;
    private final SettingParser settings;
    private final int start;

    SessionParser(Parser parser) {
        this.parser = parser;
        this.tokens = parser.tokens;
        this.settings = new SettingParser(tokens);
        this.start = tokens.position();
    }

    static boolean handles(String verb) {
        return VERBS.contains(verb);
    }

    /** The rest of the tokens are the statement, or else it is discarded for a syntax error. */
    private Span span() {
        return new Span(start, tokens.end());
    }

    SessionStatement statement() {
        String verb = tokens.name();
        return switch (verb) {
            case "begin" -> {
                tokens.acceptOneOf("work", "transaction");
                yield new SessionStatement.Begin(span(), false, settings.modes());
            }
            case "start" -> {
                tokens.expect("transaction");
                yield new SessionStatement.Begin(span(), true, settings.modes());
            }
            case "commit", "end" -> tokens.sees("prepared") ? twoPhase() : new SessionStatement.Commit(span(), chain());
            case "rollback" -> tokens.sees("prepared") ? twoPhase() : rollback();
            case "abort" -> new SessionStatement.Rollback(span(), chain());
            case "savepoint" -> new SessionStatement.Savepoint(span(), tokens.name());
            case "release" -> new SessionStatement.Release(span(), nameAfter("savepoint"));
            case "set" -> settings.set(span());
            case "reset" -> new SessionStatement.Reset(span(), tokens.accept("all") ? null : settings.name());
            case "show" -> new SessionStatement.Show(span(), tokens.accept("all") ? null : settings.name());
            case "discard" -> discard();
            case "prepare" -> tokens.remaining() == 2 && tokens.sees("transaction") ? twoPhase() : prepare();
            case "execute" ->
                new SessionStatement.Execute(
                        span(), tokens.name(), tokens.sees("(") ? parser.parenthesizedExpressions() : List.of());
            case "deallocate" ->
                new SessionStatement.Deallocate(
                        span(), tokens.accept("all") || tokens.accept("prepare", "all") ? null : nameAfter("prepare"));
            case "declare" -> declare();
            case "fetch", "move" -> fetch(verb.equals("move"));
            case "close" -> new SessionStatement.Close(span(), tokens.accept("all") ? null : tokens.name());
            default -> {
                tokens.skip();
                yield new SessionStatement.Listen(span());
            }
        };
    }

    private SessionStatement twoPhase() {
        tokens.rest();
        return new SessionStatement.TwoPhase(span());
    }

    private boolean chain() {
        tokens.acceptOneOf("work", "transaction");
        return !tokens.accept("and", "no", "chain") && tokens.accept("and", "chain");
    }

    private SessionStatement rollback() {
        boolean toSavepoint = tokens.accept("to") || tokens.accept("work", "to") || tokens.accept("transaction", "to");
        return toSavepoint
                ? new SessionStatement.RollbackTo(span(), nameAfter("savepoint"))
                : new SessionStatement.Rollback(span(), chain());
    }

    /** The optional keyword can also be the name itself. */
    private String nameAfter(String keyword) {
        if (tokens.remaining() > 1) {
            tokens.accept(keyword);
        }
        return tokens.name();
    }

    private SessionStatement discard() {
        String what = tokens.accept("temporary") ? "temp" : tokens.name();
        if (!DISCARDED.contains(what)) {
            throw tokens.error();
        }
        return new SessionStatement.Discard(span(), what);
    }

    private SessionStatement prepare() {
        String name = tokens.name();
        List<Span> types = tokens.sees("(")
                ? tokens.inParentheses(() -> tokens.list(() -> tokens.take(tokens.find(","))))
                : List.of();
        tokens.expect("as");
        return new SessionStatement.Prepare(span(), name, types, parser.embeddedStatement(tokens.end()));
    }

    private SessionStatement declare() {
        String name = tokens.name();
        boolean binary = false;
        Scrolling scroll = Scrolling.UNSPECIFIED;
        while (!tokens.accept("cursor")) {
            if (tokens.accept("binary")) {
                binary = true;
            } else if (tokens.accept("scroll")) {
                scroll = Scrolling.SCROLL;
            } else if (tokens.accept("no", "scroll")) {
                scroll = Scrolling.NO_SCROLL;
            } else if (!tokens.acceptOneOf("insensitive", "asensitive")) {
                throw tokens.error();
            }
        }
        boolean hold = !tokens.accept("without", "hold") && tokens.accept("with", "hold");
        tokens.expect("for");
        return new SessionStatement.Declare(span(), name, binary, scroll, hold, parser.embeddedStatement(tokens.end()));
    }

    /** The words for directions are not reserved, so the last token is the cursor's name whatever it is. */
    private SessionStatement fetch(boolean move) {
        Direction direction = tokens.remaining() > 1 ? direction() : Direction.FORWARD;
        int countStart = tokens.position();
        boolean numbered = direction == Direction.ABSOLUTE || direction == Direction.RELATIVE;
        if (numbered
                || (direction != Direction.FIRST
                        && direction != Direction.LAST
                        && !tokens.accept("all")
                        && !tokens.kind(0).isName())) {
            tokens.acceptOneOf("-", "+");
            if (tokens.kind(0) != TokenKind.INTEGER) {
                throw tokens.error();
            }
            tokens.skip();
        }
        Span count = tokens.since(countStart);
        tokens.acceptOneOf("from", "in");
        return new SessionStatement.Fetch(span(), tokens.name(), move, direction, count);
    }

    private Direction direction() {
        for (Direction direction : Direction.values()) {
            if (tokens.accept(direction.name().toLowerCase(Locale.ROOT))) {
                return direction;
            }
        }
        return !tokens.accept("next") && tokens.accept("prior") ? Direction.BACKWARD : Direction.FORWARD;
    }
}
