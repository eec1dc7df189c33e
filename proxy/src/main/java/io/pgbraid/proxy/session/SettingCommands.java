package io.pgbraid.proxy.session;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.settings.DateStyles;
import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.cluster.settings.Setting;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.run.SessionMemory;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.value.TransactionModes;
import io.pgbraid.rewriter.session.SessionCommand;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.UnaryOperator;

/** SET and RESET. They reach the nodes that have joined at once, and all others when they next serve the session. */
final class SettingCommands {

    private final Transaction transaction;
    private final SessionEnvironment environment;
    private final Settings startup;
    private final SessionMemory memory;

    /** RESET goes back to what the client gave at start-up, which a pooled connection knows nothing of. */
    SettingCommands(Transaction transaction, SessionEnvironment environment, Settings startup, SessionMemory memory) {
        this.memory = memory;
        this.transaction = transaction;
        this.environment = environment;
        this.startup = startup;
    }

    CompletableFuture<Void> set(SessionCommand.Set command) {
        Optional<ProxySetting> own = ProxySetting.named(command.name());
        String name = own.map(ProxySetting::nodeName).orElse(command.name());
        String value = command.value();
        String verb = command.local() ? "SET LOCAL " : "SET ";
        if (value == null) {
            Optional<Setting> initial = startup.find(name);
            String reset = verb + Quoting.name(name) + " TO DEFAULT";
            String sql = initial.map(setting -> Setting.command(name, setting.value(), command.local()))
                    .orElse(reset);
            // A start-up value such as ISO would keep the field order of the moment.
            boolean partial = initial.isPresent() && name.equals(DateStyles.NAME);
            return apply(
                    verb + name,
                    partial ? List.of(reset, sql) : List.of(sql),
                    command.local(),
                    settings -> initial.map(without(settings, name)::with).orElse(without(settings, name)));
        }
        String checked = own.map(setting -> setting.check(value)).orElse(value);
        String assignment = own.isPresent() ? name + " = " + Quoting.literal(checked) : command.assignment();
        Setting setting =
                transaction.settings().state().effective().repeatable(new Setting(name, checked, "SET " + assignment));
        UnaryOperator<Settings> change = settings -> without(settings, name).with(setting);
        List<String> commands = List.of(verb + setting.command().substring("SET ".length()));
        // Each tenant's value would otherwise cost a round trip, though only the spelling of the name can be wrong.
        Optional<Setting> blank = setting.withEmptyValue();
        return takeAnyText(List.of(name))
                .thenCompose(plain -> plain && blank.isPresent()
                        ? validate(settings -> settings.retaining(other -> !Setting.isCustom(other.name()))
                                        .with(blank.get()))
                                .thenCompose(ignored -> record(verb + name, commands, command.local(), change))
                        : apply(verb + name, commands, command.local(), change));
    }

    /** Whether these are settings of the application's own, which the role may give any value by set_config. */
    CompletableFuture<Boolean> takeAnyText(List<String> names) {
        return environment.takeAnyText(names);
    }

    /** As a call of set_config does, for a setting that {@link #takeAnyText takes any text}. */
    CompletableFuture<Void> setByQuery(Setting setting, boolean local) {
        transaction.settings().noteUnsentQuery();
        return record(
                (local ? "SET LOCAL " : "SET ") + setting.name(),
                List.of(Setting.command(setting.name(), setting.value(), local)),
                local,
                settings -> settings.with(setting));
    }

    /** Some modes cannot be set after a query. A node says which, so it must have run one if the client has. */
    CompletableFuture<Void> beforeModes(TransactionModes modes) {
        return modes.equals(TransactionModes.NONE)
                ? Futures.done()
                : transaction.settings().sendUnsentQuery();
    }

    /** A new session user also ends SET ROLE. */
    private static Settings without(Settings settings, String name) {
        return (name.equals(Settings.SESSION_USER) ? settings.without("role") : settings).without(name);
    }

    CompletableFuture<Void> setDefaultModes(TransactionModes modes) {
        return Futures.inTurn(modes.asSettings().entrySet(), mode -> {
            String name = "default_" + mode.getKey();
            return set(new SessionCommand.Set(
                    name, mode.getValue(), name + " = " + Quoting.literal(mode.getValue()), false, "SET"));
        });
    }

    /** RESET ALL leaves the role alone. */
    CompletableFuture<Void> resetAll() {
        Settings initial = startup.retaining(setting -> !setting.isIdentity());
        List<String> commands = new ArrayList<>(List.of("RESET ALL"));
        commands.addAll(initial.commandsFrom(Settings.NONE));
        return apply(
                "RESET ALL",
                commands,
                false,
                settings ->
                        initial.withAll(settings.retaining(Setting::isIdentity).entries()));
    }

    CompletableFuture<Void> restoreStartup() {
        return apply("DISCARD ALL", startup.commandsFrom(null), false, settings -> startup);
    }

    private CompletableFuture<Void> apply(
            String subject, List<String> commands, boolean local, UnaryOperator<Settings> change) {
        return validate(change).thenCompose(ignored -> record(subject, commands, local, change));
    }

    /** A node that has joined judges the command itself. */
    private CompletableFuture<Void> validate(UnaryOperator<Settings> change) {
        Settings changed = change.apply(transaction.settings().state().effective());
        // Throws for an encoding that the proxy could not follow.
        changed.charset(transaction.catalog().builtIns().encoding());
        return transaction.participants().isEmpty() ? environment.validate(changed) : Futures.done();
    }

    private CompletableFuture<Void> record(
            String subject, List<String> commands, boolean local, UnaryOperator<Settings> change) {
        memory.keepSettings(
                change.apply(transaction.settings().state().effective()).size());
        return Futures.inTurn(
                        commands,
                        sql -> transaction.settings().runEverywhere(commands.size() == 1 ? subject : sql, sql))
                .thenRun(() -> transaction.settings().change(change, local));
    }
}
