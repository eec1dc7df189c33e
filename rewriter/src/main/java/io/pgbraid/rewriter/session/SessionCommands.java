package io.pgbraid.rewriter.session;

import io.pgbraid.metadata.PgException;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.session.SessionCommand.BackendFunction;
import io.pgbraid.rewriter.session.SessionCommand.Direction;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.ObjectKind;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.SessionStatement;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.Unknown;
import io.pgbraid.rewriter.syntax.Utility;
import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Tells what a statement asks of the session, from its tree and the values of its literals. */
public final class SessionCommands {
    /** Those of an int4, which is all that FETCH takes. */
    private static final int MAX_COUNT_DIGITS = 10;

    private SessionCommands() {}

    /** Null for any other statement. This runs for every statement, so a word must suggest a command before it is parsed. */
    public static @Nullable SessionCommand parse(SqlText text) {
        if (text.is(0, "select")) {
            int name = text.matches(1, "pg_catalog", ".") ? 3 : 1;
            return text.is(name, "set_config") ? SetConfigSyntax.parse(text) : backendCall(text, name);
        }
        if (text.is(0, "explain") || text.is(0, "create")) {
            return IntStream.range(1, text.size()).anyMatch(token -> text.is(token, "execute"))
                    ? innerExecute(Parser.parseAny(text), text)
                    : null;
        }
        if (text.is(0, "pause") || text.is(0, "resume") || text.is(0, "reload") || text.is(0, "kill")) {
            return new SessionCommand.Console();
        }
        SqlStatement tree = Parser.parseSessionStatement(text);
        if (tree instanceof Utility.ShowListing) {
            return new SessionCommand.Console();
        }
        if (tree instanceof Unknown unknown && !unknown.firstWord().equals("show")) {
            return new SessionCommand.Malformed();
        }
        return tree instanceof SessionStatement statement ? command(statement, text) : null;
    }

    /** The EXECUTE of an EXPLAIN or a CREATE TABLE AS. */
    private static @Nullable SessionCommand innerExecute(SqlStatement tree, SqlText text) {
        if (tree instanceof Utility.Explain explain) {
            return innerExecute(explain.statement(), text);
        } else if (tree instanceof Ddl.CreateTableAs fill && fill.subject().kind() == ObjectKind.TABLE) {
            return innerExecute(fill.query(), text);
        } else if (tree instanceof SessionStatement.Execute execute) {
            String after = text.slice(execute.span().to(), text.size());
            return execute(
                    execute,
                    text,
                    text.text().substring(0, text.start(execute.span().from())),
                    after.isEmpty() ? "" : "\n" + after);
        }
        return tree instanceof Unknown unknown && unknown.firstWord().equals("execute")
                ? new SessionCommand.Malformed()
                : null;
    }

    private static SessionCommand execute(SessionStatement.Execute execute, SqlText text, String before, String after) {
        List<String> arguments = execute.arguments().stream()
                .map(argument -> argument.span().text(text))
                .toList();
        return new SessionCommand.Execute(execute.name(), arguments, before, after);
    }

    private static @Nullable SessionCommand backendCall(SqlText text, int name) {
        BackendFunction function = text.is(name, "pg_backend_pid")
                ? BackendFunction.PID
                : text.is(name, "pg_cancel_backend")
                        ? BackendFunction.CANCEL
                        : text.is(name, "pg_terminate_backend") ? BackendFunction.TERMINATE : null;
        if (function == null
                || !(Parser.parseAny(text) instanceof Query query)
                || !(query.body() instanceof QueryBody.Select select)
                || select.items().get(0).span().to() < text.size()
                || !(select.items().get(0).expression() instanceof Expression.FunctionCall call)) {
            return null;
        }
        int arguments = function == BackendFunction.PID ? 0 : 1;
        int argumentToken = name + 2;
        return call.arguments().size() == arguments && call.span().to() == argumentToken + arguments + 1
                ? new SessionCommand.BackendCall(function, argumentToken)
                : null;
    }

    private static @Nullable SessionCommand command(SessionStatement tree, SqlText text) {
        if (tree instanceof SessionStatement.Begin begin) {
            return new SessionCommand.Begin(begin.modes(), begin.standard() ? "START TRANSACTION" : "BEGIN");
        } else if (tree instanceof SessionStatement.Commit commit) {
            return new SessionCommand.Commit(commit.chain());
        } else if (tree instanceof SessionStatement.Rollback rollback) {
            return new SessionCommand.Rollback(rollback.chain());
        } else if (tree instanceof SessionStatement.Savepoint savepoint) {
            return new SessionCommand.Savepoint(savepoint.name());
        } else if (tree instanceof SessionStatement.Release release) {
            return new SessionCommand.Release(release.name());
        } else if (tree instanceof SessionStatement.RollbackTo rollback) {
            return new SessionCommand.RollbackTo(rollback.name());
        } else if (tree instanceof SessionStatement.TwoPhase) {
            return new SessionCommand.Unsupported(PgException.refusal(
                    "pgbraid does not run a client's own two-phase commit",
                    "Use COMMIT, which is atomic across nodes."));
        } else if (tree instanceof SessionStatement.Setting setting) {
            return SetCommands.of(setting, text);
        } else if (tree instanceof SessionStatement.Show show) {
            return show(show.name());
        } else if (tree instanceof SessionStatement.Discard discard) {
            return new SessionCommand.Discard(discard.what());
        } else if (tree instanceof SessionStatement.Listen) {
            return new SessionCommand.Listen();
        }
        return preparedOrCursor(tree, text);
    }

    /** Only pgbraid's own settings are ours to show. */
    private static @Nullable SessionCommand show(@Nullable String name) {
        return name != null && (name.equals("query_mode") || name.startsWith("pgbraid."))
                ? new SessionCommand.Show(name)
                : null;
    }

    private static SessionCommand preparedOrCursor(SessionStatement tree, SqlText text) {
        if (tree instanceof SessionStatement.Prepare prepare) {
            List<String> types = prepare.parameterTypes().stream()
                    .map(type -> type.text(text))
                    .toList();
            return new SessionCommand.Prepare(
                    prepare.name(), types, prepare.statement().span().text(text));
        } else if (tree instanceof SessionStatement.Execute execute) {
            return execute(execute, text, "", "");
        } else if (tree instanceof SessionStatement.Deallocate deallocate) {
            return new SessionCommand.Deallocate(deallocate.name());
        } else if (tree instanceof SessionStatement.Declare cursor) {
            return new SessionCommand.Declare(
                    cursor.name(),
                    cursor.binary(),
                    cursor.scroll(),
                    cursor.hold(),
                    cursor.query().span().text(text));
        } else if (tree instanceof SessionStatement.Close close) {
            return new SessionCommand.CloseCursor(close.name());
        }
        return fetch((SessionStatement.Fetch) tree, text);
    }

    private static SessionCommand fetch(SessionStatement.Fetch fetch, SqlText text) {
        Span written = fetch.count();
        String last = written.isEmpty() ? "1" : text.text(written.to() - 1);
        if (last.length() > MAX_COUNT_DIGITS) {
            return new SessionCommand.Malformed();
        }
        long magnitude = last.equalsIgnoreCase("all") ? Long.MAX_VALUE : Long.parseLong(last);
        long count = text.is(written.from(), "-") ? -magnitude : magnitude;
        return switch (fetch.direction()) {
            case FORWARD -> new SessionCommand.Fetch(fetch.name(), fetch.move(), Direction.RUN, count);
            case BACKWARD -> new SessionCommand.Fetch(fetch.name(), fetch.move(), Direction.RUN, -count);
            case FIRST, ABSOLUTE -> new SessionCommand.Fetch(fetch.name(), fetch.move(), Direction.ABSOLUTE, count);
            case LAST -> new SessionCommand.Fetch(fetch.name(), fetch.move(), Direction.ABSOLUTE, -1);
            case RELATIVE -> new SessionCommand.Fetch(fetch.name(), fetch.move(), Direction.RELATIVE, count);
        };
    }
}
