package io.pgbraid.rewriter.session;

import io.pgbraid.metadata.PgException;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.session.SessionCommand.BackendFunction;
import io.pgbraid.rewriter.session.SessionCommand.Direction;
import java.util.List;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Recognizes the statements that act on a session. */
public final class SessionCommands {
    private static final Set<String> STARTS_QUERY =
            Set.of("execute", "select", "insert", "update", "delete", "merge", "values");

    private SessionCommands() {}

    /** Null for any other statement. */
    public static @Nullable SessionCommand parse(SqlText statement) {
        if (statement.is(0, "select")) {
            return backendCall(statement);
        }
        if (statement.kind(0) != TokenKind.WORD) {
            return null;
        }
        Words words = new Words(statement);
        try {
            if (statement.is(0, "explain") || statement.is(0, "create")) {
                return innerExecute(statement);
            }
            SessionCommand command = command(words.name(), words);
            return command == null || words.remaining() == 0 ? command : new SessionCommand.Malformed();
        } catch (Words.Mismatch e) {
            return new SessionCommand.Malformed();
        }
    }

    private static @Nullable SessionCommand innerExecute(SqlText statement) {
        int at = 1;
        while (at < statement.size() && !STARTS_QUERY.contains(statement.name(at))) {
            at++;
        }
        boolean placed = statement.is(0, "explain")
                ? Stream.of("explain", "physical", "analyze", "analyse", "verbose", ")", "as")
                        .anyMatch(isAt(statement, at - 1))
                : statement.is(at - 1, "as") && IntStream.range(1, at).anyMatch(token -> statement.is(token, "table"));
        if (!statement.is(at, "execute") || !placed) {
            return null;
        }
        Words words =
                new Words(Lexer.tokenize(statement.text().substring(statement.end(at)), statement.standardStrings()));
        String name = words.name();
        List<String> arguments = words.list();
        return new SessionCommand.Execute(
                name,
                arguments,
                statement.text().substring(0, statement.start(at)),
                words.remaining() == 0 ? "" : "\n" + words.takeRest());
    }

    private static Predicate<String> isAt(SqlText statement, int token) {
        return word -> statement.is(token, word);
    }

    private static @Nullable SessionCommand backendCall(SqlText statement) {
        int name = statement.is(1, "pg_catalog") && statement.is(2, ".") ? 3 : 1;
        boolean hasArgument = statement.is(name, "pg_cancel_backend") || statement.is(name, "pg_terminate_backend");
        if (!hasArgument && !statement.is(name, "pg_backend_pid")) {
            return null;
        }
        int closing = name + (hasArgument ? 3 : 2);
        int aliasTokens = statement.is(closing + 1, "as") ? 2 : 0;
        if (!statement.is(name + 1, "(")
                || !statement.is(closing, ")")
                || statement.size() != closing + 1 + aliasTokens) {
            return null;
        }
        BackendFunction function = !hasArgument
                ? BackendFunction.PID
                : statement.is(name, "pg_cancel_backend") ? BackendFunction.CANCEL : BackendFunction.TERMINATE;
        return new SessionCommand.BackendCall(function, name + 2);
    }

    private static @Nullable SessionCommand command(String verb, Words words) {
        return switch (verb) {
            case "begin" -> {
                words.takeAny("work", "transaction");
                yield new SessionCommand.Begin(SettingSyntax.modes(words), "BEGIN");
            }
            case "start" -> {
                words.expect("transaction");
                yield new SessionCommand.Begin(SettingSyntax.modes(words), "START TRANSACTION");
            }
            case "commit", "end" ->
                words.sees("prepared") ? userTwoPhase(words) : new SessionCommand.Commit(chain(words));
            case "rollback" -> words.sees("prepared") ? userTwoPhase(words) : rollback(words);
            case "abort" -> new SessionCommand.Rollback(chain(words));
            case "savepoint" -> new SessionCommand.Savepoint(words.name());
            case "release" -> new SessionCommand.Release(nameAfter("savepoint", words));
            case "set" -> SettingSyntax.set(words);
            case "reset" -> SettingSyntax.reset(words);
            case "show" -> show(words);
            case "discard" -> discard(words);
            case "prepare" ->
                words.remaining() == 2 && words.sees("transaction") ? userTwoPhase(words) : prepare(words);
            case "execute" -> new SessionCommand.Execute(words.name(), words.list(), "", "");
            case "deallocate" ->
                new SessionCommand.Deallocate(
                        words.take("all") || words.take("prepare", "all") ? null : nameAfter("prepare", words));
            case "declare" -> declare(words);
            case "fetch", "move" -> fetch(words, verb.equals("move"));
            case "close" -> new SessionCommand.CloseCursor(words.take("all") ? null : words.name());
            case "listen", "unlisten" -> {
                words.takeRest();
                yield new SessionCommand.Listen();
            }
            default -> null;
        };
    }

    private static SessionCommand userTwoPhase(Words words) {
        words.takeRest();
        return new SessionCommand.Unsupported(PgException.refusal(
                "pgbraid does not run a client's own two-phase commit", "Use COMMIT, which is atomic across nodes."));
    }

    private static boolean chain(Words words) {
        words.takeAny("work", "transaction");
        return !words.take("and", "no", "chain") && words.take("and", "chain");
    }

    private static SessionCommand rollback(Words words) {
        boolean toSavepoint = words.take("to") || words.take("work", "to") || words.take("transaction", "to");
        return toSavepoint
                ? new SessionCommand.RollbackTo(nameAfter("savepoint", words))
                : new SessionCommand.Rollback(chain(words));
    }

    /** The optional keyword can also be the name itself. */
    private static String nameAfter(String keyword, Words words) {
        if (words.remaining() > 1) {
            words.take(keyword);
        }
        return words.name();
    }

    /** Only pgbraid's own settings are ours to show. */
    private static @Nullable SessionCommand show(Words words) {
        boolean ours = words.sees("query_mode") || words.sees("pgbraid", ".");
        return ours ? new SessionCommand.Show(words.settingName()) : null;
    }

    private static SessionCommand discard(Words words) {
        String what = words.name().replace("temporary", "temp");
        return List.of("all", "plans", "sequences", "temp").contains(what)
                ? new SessionCommand.Discard(what)
                : new SessionCommand.Malformed();
    }

    private static SessionCommand prepare(Words words) {
        String name = words.name();
        List<String> types = words.list();
        words.expect("as");
        return new SessionCommand.Prepare(name, types, words.takeRest());
    }

    private static SessionCommand declare(Words words) {
        String name = words.name();
        boolean binary = false;
        boolean scroll = false;
        while (!words.take("cursor")) {
            if (words.take("binary")) {
                binary = true;
            } else if (words.take("scroll")) {
                scroll = true;
            } else if (!words.take("no", "scroll") && !words.takeAny("insensitive", "asensitive")) {
                throw new Words.Mismatch();
            }
        }
        boolean hold = !words.take("without", "hold") && words.take("with", "hold");
        words.expect("for");
        return new SessionCommand.Declare(name, binary, scroll, hold, words.takeRest());
    }

    private static SessionCommand fetch(Words words, boolean move) {
        Direction direction = Direction.RUN;
        long count = 1;
        if (words.remaining() > 1) {
            if (words.sees("first") || words.sees("last")) {
                direction = Direction.ABSOLUTE;
                count = words.name().equals("first") ? 1 : -1;
            } else if (words.sees("absolute") || words.sees("relative")) {
                direction = words.name().equals("absolute") ? Direction.ABSOLUTE : Direction.RELATIVE;
                count = words.signedInteger();
            } else {
                long sign = words.takeAny("backward", "prior") ? -1 : 1;
                words.takeAny("forward", "next");
                count = sign
                        * (words.take("all") ? Long.MAX_VALUE : words.kind().isName() ? 1 : words.signedInteger());
            }
            words.takeAny("from", "in");
        }
        return new SessionCommand.Fetch(words.name(), move, direction, count);
    }
}
