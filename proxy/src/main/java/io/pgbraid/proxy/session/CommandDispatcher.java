package io.pgbraid.proxy.session;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.driver.ClientStatement;
import io.pgbraid.coordinator.driver.StatementDescriber;
import io.pgbraid.coordinator.run.SessionMemory;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.ResultColumn;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.session.SessionCommand;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/** Binds and describes any statement, and sends each session command to the class that runs it. */
final class CommandDispatcher {
    private static final int TEXT = 25;
    private static final Set<Effect> LISTENING = Set.of(Effect.UNPREPARABLE, Effect.LISTENS);

    private final Transaction transaction;
    private final Relay relay;
    private final SessionMemory memory;
    private final StatementDescriber describer;
    private final PortalBinder binder;
    private final SettingCommands settings;
    private final DiscardCommand discard;
    private final CursorCommands cursors;
    private final PrepareCommands prepared;
    private final BackendCommands backends;
    private final ConsoleCommands console;
    private final TransactionCommands transactions;
    private final SetConfigCommands setConfig;

    CommandDispatcher(
            Transaction transaction,
            Relay relay,
            SessionMemory memory,
            StatementDescriber describer,
            PortalBinder binder,
            SettingCommands settings,
            DiscardCommand discard,
            CursorCommands cursors,
            PrepareCommands prepared,
            BackendCommands backends,
            ConsoleCommands console) {
        this.transaction = transaction;
        this.relay = relay;
        this.memory = memory;
        this.describer = describer;
        this.binder = binder;
        this.settings = settings;
        this.discard = discard;
        this.cursors = cursors;
        this.prepared = prepared;
        this.backends = backends;
        this.console = console;
        this.setConfig = new SetConfigCommands(transaction, relay, describer, binder, settings);
        this.transactions = new TransactionCommands(transaction, relay);
    }

    /** Completes once the portal is among the session's. */
    CompletableFuture<Void> bind(Binding binding) {
        ClientStatement statement = binding.statement();
        SessionCommand command = statement.command();
        if (statement.isEmpty()) {
            return binder.bindCommand(
                    binding, withoutRows(statement), () -> relay.drain().thenApply(ignored -> ""));
        }
        TransactionCommands.checkFor(transaction, command);
        if (command == null) {
            return cursors.bindStatement(binding);
        }
        // PREPARE, EXECUTE and DECLARE read parts of their text again.
        memory.expectTree(statement.text(), binding.parameters());
        if (command instanceof SessionCommand.Execute execute) {
            return prepared.resolve(execute, binding).thenCompose(this::bind);
        } else if (command instanceof SessionCommand.Declare declare) {
            return cursors.declare(declare, binding);
        } else if (command instanceof SessionCommand.Fetch fetch) {
            return cursors.fetch(fetch, binding);
        } else if (command instanceof SessionCommand.CloseCursor close) {
            return cursors.close(close, binding);
        } else if (command instanceof SessionCommand.BackendCall call) {
            return backends.bind(call, binding);
        } else if (command instanceof SessionCommand.Console) {
            return console.bind(binding);
        } else if (command instanceof SessionCommand.SetConfig calls) {
            return setConfig.bind(calls, binding);
        } else if (command instanceof SessionCommand.Listen) {
            return binder.bindOn(transaction.catalog().home(), binding, LISTENING);
        } else if (command instanceof SessionCommand.Commit commit) {
            return binder.bindCommand(binding, withoutRows(statement), () -> transactions.commit(commit.chain()));
        }
        return describe(statement)
                .thenCompose(description -> binder.bindCommand(
                        binding, description, () -> relay.drain().thenCompose(ignored -> run(command, binding))));
    }

    /** Also finds the errors that Parse reports. */
    CompletableFuture<Description> describe(ClientStatement statement) {
        SessionCommand command = statement.command();
        if (statement.isEmpty()) {
            return completedFuture(withoutRows(statement));
        }
        TransactionCommands.checkFor(transaction, command);
        if (command == null
                || command instanceof SessionCommand.Declare
                || command instanceof SessionCommand.Listen
                || command instanceof SessionCommand.SetConfig
                || command instanceof SessionCommand.BackendCall) {
            return describer.describe(statement);
        } else if (command instanceof SessionCommand.Malformed) {
            return describer
                    .describe(statement)
                    .thenCompose(ignored -> failedFuture(PgException.refusal(
                            "pgbraid does not know this form of "
                                    + statement.text().text(0).toUpperCase(Locale.ROOT),
                            "Use a form from PostgreSQL's reference pages.")));
        } else if (command instanceof SessionCommand.Execute execute) {
            return describe(prepared.target(execute))
                    .thenApply(
                            inner -> new Description(statement.parameterTypes(), inner.columns(), inner.returnsRows()));
        } else if (command instanceof SessionCommand.Fetch fetch) {
            return cursors.describe(fetch, statement);
        } else if (command instanceof SessionCommand.Console) {
            return completedFuture(console.describe(statement));
        } else if (command instanceof SessionCommand.Show show) {
            return completedFuture(
                    new Description(List.of(), List.of(new ResultColumn(show.name(), 0, 0, TEXT, -1, -1)), true));
        }
        return completedFuture(withoutRows(statement));
    }

    private static Description withoutRows(ClientStatement statement) {
        return statement.parameterTypes().isEmpty()
                ? Description.NO_ROWS
                : new Description(statement.parameterTypes(), List.of(), false);
    }

    private CompletableFuture<String> run(SessionCommand command, Binding binding) {
        if (command instanceof SessionCommand.Begin begin) {
            // The defaults that the transaction starts with are those of the current environment.
            return settings.beforeModes(begin.modes())
                    .thenCompose(ignored -> describer.inEnvironment(environment -> transactions.begin(begin)));
        } else if (command instanceof SessionCommand.Rollback rollback) {
            return transactions.rollBack(rollback.chain());
        } else if (command instanceof SessionCommand.Savepoint savepoint) {
            return transactions.savepoint(savepoint.name());
        } else if (command instanceof SessionCommand.Release release) {
            return transactions.release(release.name());
        } else if (command instanceof SessionCommand.RollbackTo rollback) {
            return transactions.rollBackTo(rollback.name());
        } else if (command instanceof SessionCommand.SetTransaction set) {
            return settings.beforeModes(set.modes())
                    .thenCompose(ignored -> transactions.setModes(set.modes(), binding));
        } else if (command instanceof SessionCommand.SetForTransaction set) {
            return transactions
                    .setForTransaction(set.importsSnapshot(), binding)
                    .thenApply(tag -> {
                        transaction.settings().watchAgain();
                        return tag;
                    });
        } else if (command instanceof SessionCommand.Prepare prepare) {
            return prepared.prepare(prepare);
        } else if (command instanceof SessionCommand.Deallocate deallocate) {
            return completedFuture(prepared.deallocate(deallocate.name()));
        } else if (command instanceof SessionCommand.Unsupported unsupported) {
            throw unsupported.error();
        } else if (command instanceof SessionCommand.Set set && set.name().equals(Settings.APPLICATION_NAME)) {
            return set(set, binding);
        }
        return describer.inEnvironment(environment -> runOnSettings(command, binding, environment));
    }

    private CompletableFuture<String> set(SessionCommand.Set set, Binding binding) {
        if (set.local()) {
            transactions.warnOutsideBlock("SET LOCAL", binding);
        }
        return settings.set(set).thenApply(ignored -> set.tag());
    }

    private CompletableFuture<String> runOnSettings(SessionCommand command, Binding binding, Environment environment) {
        if (command instanceof SessionCommand.Set set) {
            return set(set, binding);
        } else if (command instanceof SessionCommand.SetDefaultModes set) {
            return settings.setDefaultModes(set.modes()).thenApply(ignored -> "SET");
        } else if (command instanceof SessionCommand.ResetAll) {
            return settings.resetAll().thenApply(ignored -> "RESET");
        } else if (command instanceof SessionCommand.Show show) {
            String value = environment
                    .setting(show.name())
                    .orElseThrow(() -> new PgException(
                            SqlState.UNDEFINED_OBJECT, "unrecognized configuration parameter \"" + show.name() + "\""));
            relay.sendRow(value.getBytes(relay.charset()));
            return completedFuture("SHOW");
        }
        String what = ((SessionCommand.Discard) command).what();
        return discard.run(what, binding).thenApply(ignored -> "DISCARD " + what.toUpperCase(Locale.ROOT));
    }

    /** The portal or cursor of this name, which a function may have opened unseen. */
    Portal cursor(String name) {
        return cursors.find(name);
    }
}
