package io.pgbraid.proxy.console;

import io.pgbraid.cluster.pool.Pools;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.config.ConfigException;
import io.pgbraid.proxy.config.LiveConfig;
import io.pgbraid.proxy.session.Console;
import io.pgbraid.proxy.session.SessionInfo;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Runs PAUSE, RESUME, RELOAD and KILL. As in PgBouncer, each but RELOAD may name one database in place of all. */
public final class Controls {
    private static final Logger LOG = LoggerFactory.getLogger(Controls.class);
    /** A killed client is disconnected at once, but its rollback lasts as long as a frozen node lets it. */
    private static final long ROLLBACK_MILLIS = 2000;

    private final Clients clients;
    private final Set<String> served;
    private final Pools pools;
    private final LiveConfig config;

    /** @param served a view of the names of the proxy's databases */
    public Controls(Clients clients, Set<String> served, Pools pools, LiveConfig config) {
        this.clients = clients;
        this.served = served;
        this.pools = pools;
        this.config = config;
    }

    /** Blocks, and returns the command tag. */
    String perform(Console.Command command, Consumer<PgException> warnings) {
        SqlText statement = command.statement();
        String tag = statement.name(0).toUpperCase(Locale.ROOT);
        if (statement.is(0, "kill") && statement.size() == 2 && statement.kind(1) == TokenKind.INTEGER) {
            kill(List.of(victim(command, statement.text(1))), warnings);
        } else {
            Set<String> databases = databasesOf(statement, tag);
            switch (tag) {
                case "PAUSE" -> pause(command, databases);
                case "RESUME" -> clients.resume(databases);
                case "RELOAD" -> reload(warnings);
                default -> killAll(command, databases, warnings);
            }
        }
        LOG.info("client {} ran {}", command.client(), statement.slice(0, statement.size()));
        return tag;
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
    private void pause(Console.Command command, Set<String> databases) {
        CompletableFuture<Void> quiet = clients.pause(databases, command.client());
        command.abandoned().thenRun(() -> {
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

    private void reload(Consumer<PgException> warnings) {
        try {
            for (String key : config.reload()) {
                warnings.accept(
                        new PgException(SqlState.CANT_CHANGE_RUNTIME_PARAMETER, key + " changes only at a restart")
                                .withSeverity("WARNING"));
            }
        } catch (ConfigException fault) {
            throw new PgException(SqlState.CONFIG_FILE_ERROR, "the configuration was not reloaded")
                    .withDetail(String.valueOf(fault.getMessage()));
        }
    }

    private SessionInfo victim(Console.Command command, String id) {
        return others(command)
                .filter(session -> Integer.toString(session.id()).equals(id))
                .findFirst()
                .orElseThrow(
                        () -> new PgException(SqlState.UNDEFINED_OBJECT, "this proxy has no other client with id " + id)
                                .withHint("SHOW CLIENTS lists them."));
    }

    private void killAll(Console.Command command, Set<String> databases, Consumer<PgException> warnings) {
        clients.pause(databases, command.client());
        kill(
                others(command)
                        .filter(session -> databases.contains(session.database()))
                        .toList(),
                warnings);
        pools.renew();
    }

    private void kill(List<SessionInfo> victims, Consumer<PgException> warnings) {
        boolean ended = CompletableFuture.allOf(victims.stream()
                        .map(session -> clients.terminate(session.id()))
                        .toArray(CompletableFuture<?>[]::new))
                .thenApply(ignored -> true)
                .completeOnTimeout(false, ROLLBACK_MILLIS, TimeUnit.MILLISECONDS)
                .join();
        if (!ended) {
            warnings.accept(new PgException(
                            SqlState.WARNING, "a client was disconnected, but a node has yet to end its transaction")
                    .withHint("SHOW TRANSACTIONS lists it until then.")
                    .withSeverity("WARNING"));
        }
    }

    private Stream<SessionInfo> others(Console.Command command) {
        return clients.list().join().stream().filter(session -> session.id() != command.client());
    }
}
