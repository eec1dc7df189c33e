package io.pgbraid.proxy.console;

import io.pgbraid.cluster.pool.Pools;
import io.pgbraid.coordinator.task.Task;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.operations.admin.AdminTask;
import io.pgbraid.proxy.config.ConfigException;
import io.pgbraid.proxy.config.LiveConfig;
import io.pgbraid.proxy.session.SessionInfo;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Runs PAUSE, RESUME, RELOAD and KILL. As in PgBouncer, each but RELOAD may name one database in place of all. */
public final class ControlTask implements Task {
    private static final Logger LOG = LoggerFactory.getLogger(ControlTask.class);
    private static final Set<String> COMMANDS = Set.of("pause", "resume", "reload", "kill");

    private final Clients clients;
    private final Set<String> served;
    private final Pools pools;
    private final LiveConfig config;

    /** @param served a view of the names of the proxy's databases */
    public ControlTask(Clients clients, Set<String> served, Pools pools, LiveConfig config) {
        this.clients = clients;
        this.served = served;
        this.pools = pools;
        this.config = config;
    }

    public static boolean takes(SqlText statement) {
        return statement.kind(0) == TokenKind.WORD && COMMANDS.contains(statement.name(0));
    }

    /** The stand-in has no parameters and no result, and is never run. */
    public static Optional<String> describedAs(SqlText statement) {
        return takes(statement) ? Optional.of("RESET ALL") : Optional.empty();
    }

    @Override
    public CompletableFuture<String> run(TaskContext context) {
        return Task.blocking(this::perform).run(context);
    }

    private String perform(TaskContext context) {
        SqlText statement = context.statement();
        String command = statement.name(0).toUpperCase(Locale.ROOT);
        AdminTask.requireAdmin(context);
        if (statement.is(0, "kill") && statement.size() == 2 && statement.kind(1) == TokenKind.INTEGER) {
            killOne(context, statement.text(1));
        } else {
            Set<String> databases = databasesOf(statement, command);
            switch (command) {
                case "PAUSE" -> pause(context, databases);
                case "RESUME" -> clients.resume(databases);
                case "RELOAD" -> reload(context);
                default -> killAll(context, databases);
            }
        }
        LOG.info("client {} ran {}", context.processId(), statement.slice(0, statement.size()));
        return command;
    }

    private Set<String> databasesOf(SqlText statement, String command) {
        boolean namesOne = statement.size() == 2 && statement.kind(1).isName() && !command.equals("RELOAD");
        if (statement.size() > 1 && !namesOne) {
            throw new PgException(SqlState.SYNTAX_ERROR, "syntax error after " + command)
                    .withHint("Write PAUSE [database], RESUME [database], RELOAD, or KILL [database | client id].");
        }
        if (namesOne && !served.contains(statement.name(1))) {
            throw new PgException(
                    SqlState.INVALID_CATALOG_NAME, "this proxy serves no database \"" + statement.name(1) + "\"");
        }
        return namesOne ? Set.of(statement.name(1)) : Set.copyOf(served);
    }

    /** A PAUSE that is cancelled while it waits is taken back, lest clients hang with nobody aware of it. */
    private void pause(TaskContext context, Set<String> databases) {
        CompletableFuture<Void> quiet = clients.pause(databases, context.processId());
        context.onAbort(() -> {
            if (!quiet.isDone()) {
                clients.resume(databases);
            }
        });
        quiet.join();
        if (!clients.pausedDatabases().containsAll(databases)) {
            throw new PgException(SqlState.QUERY_CANCELED, "RESUME ended the pause before it was complete");
        }
        pools.renew();
    }

    private void reload(TaskContext context) {
        try {
            for (String key : config.reload()) {
                context.client()
                        .notice(new PgException(
                                        SqlState.CANT_CHANGE_RUNTIME_PARAMETER, key + " changes only at a restart")
                                .withSeverity("WARNING"));
            }
        } catch (ConfigException fault) {
            throw new PgException(SqlState.CONFIG_FILE_ERROR, "the configuration was not reloaded")
                    .withDetail(String.valueOf(fault.getMessage()));
        }
    }

    private void killOne(TaskContext context, String id) {
        SessionInfo victim = others(context)
                .filter(session -> Integer.toString(session.id()).equals(id))
                .findFirst()
                .orElseThrow(
                        () -> new PgException(SqlState.UNDEFINED_OBJECT, "this proxy has no other client with id " + id)
                                .withHint("SHOW CLIENTS lists them."));
        clients.terminate(victim.id()).join();
    }

    private void killAll(TaskContext context, Set<String> databases) {
        clients.pause(databases, context.processId());
        others(context)
                .filter(session -> databases.contains(session.database()))
                .map(session -> clients.terminate(session.id()))
                .toList()
                .forEach(CompletableFuture::join);
        pools.renew();
    }

    private Stream<SessionInfo> others(TaskContext context) {
        return clients.list().join().stream().filter(session -> session.id() != context.processId());
    }
}
