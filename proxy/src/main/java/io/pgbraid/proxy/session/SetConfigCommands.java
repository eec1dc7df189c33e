package io.pgbraid.proxy.session;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.settings.Setting;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.driver.StatementDescriber;
import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Booleans;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.session.SessionCommand;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.regex.Pattern;

/**
 * Answers {@code SELECT set_config('app.tenant', $1, true)} as it would a SET LOCAL, so that no node joins the transaction
 * for it. That is exact for a setting of the application's own, which takes any text as it is. Any other call goes to the
 * home node.
 */
final class SetConfigCommands {
    /** The same in every encoding, and valid in all. */
    private static final Pattern PLAIN_TEXT = Pattern.compile("[\\x01-\\x7F]*+");

    private static final int BOOLEAN = 16;

    private final Transaction transaction;
    private final Relay relay;
    private final StatementDescriber describer;
    private final PortalBinder binder;
    private final SettingCommands settings;

    private record Change(Setting setting, boolean local) {}

    SetConfigCommands(
            Transaction transaction,
            Relay relay,
            StatementDescriber describer,
            PortalBinder binder,
            SettingCommands settings) {
        this.transaction = transaction;
        this.relay = relay;
        this.describer = describer;
        this.binder = binder;
        this.settings = settings;
    }

    CompletableFuture<Void> bind(SessionCommand.SetConfig command, Binding binding) {
        return describer.inEnvironment(environment -> !suits(environment.scope())
                ? binder.bindRouted(binding)
                : describer
                        .describe(binding.statement())
                        .thenCompose(description -> bind(command, binding, description)));
    }

    private boolean suits(Scope scope) {
        return scope.searchPath().indexOf("pg_catalog") == 0
                && scope.catalog().routinesNamed("set_config").isEmpty()
                && !transaction.characteristics().keepsSnapshot();
    }

    private CompletableFuture<Void> bind(SessionCommand.SetConfig command, Binding binding, Description description) {
        SqlText text = binding.statement().text();
        List<Parameter> values = Parameter.typed(binding.parameters(), description.parameterTypes());
        List<Change> changes = command.calls().stream()
                .flatMap(call -> change(call, text, values).stream())
                .toList();
        if (changes.size() < command.calls().size()) {
            return binder.bindRouted(binding);
        }
        return settings.takeAnyText(
                        changes.stream().map(change -> change.setting.name()).toList())
                .thenCompose(plain -> plain
                        ? binder.bindCommand(binding, description, () -> run(changes))
                        : binder.bindRouted(binding));
    }

    private CompletableFuture<String> run(List<Change> changes) {
        TransactionCommands.checkFor(transaction, null);
        return relay.drain()
                .thenCompose(
                        ignored -> Futures.inTurn(changes, change -> settings.setByQuery(change.setting, change.local)))
                .thenApply(ignored -> {
                    relay.sendRow(changes.stream()
                            .map(change -> change.setting.value().getBytes(ISO_8859_1))
                            .toArray(byte[][]::new));
                    return "SELECT 1";
                });
    }

    private static Optional<Change> change(SessionCommand.SetConfig.Call call, SqlText text, List<Parameter> values) {
        return string(call.name(), text, values)
                .flatMap(name -> string(call.value(), text, values)
                        .flatMap(value -> flag(call.local(), text, values)
                                .map(local -> new Change(Setting.of(name, value), local))));
    }

    private static Optional<String> string(int token, SqlText text, List<Parameter> values) {
        return parameter(token, text, values)
                .filter(given -> given.type() == KeyType.TEXT.oid() || given.type() == KeyType.VARCHAR.oid())
                .map(Parameter::value)
                .map(bytes -> new String(bytes, ISO_8859_1))
                // A national string loses its trailing spaces.
                .or(() -> text.string(token).filter(unused -> text.text(token).matches("(?s)[^nN].*")))
                .filter(PLAIN_TEXT.asMatchPredicate());
    }

    private static Optional<Boolean> flag(int token, SqlText text, List<Parameter> values) {
        if (text.is(token, "true") || text.is(token, "false")) {
            return Optional.of(text.is(token, "true"));
        }
        return parameter(token, text, values)
                .filter(given -> given.type() == BOOLEAN)
                .flatMap(given -> Optional.ofNullable(given.value())
                        .flatMap(bytes -> given.binary()
                                ? Optional.ofNullable(bytes.length == 1 ? bytes[0] != 0 : null)
                                : Booleans.parse(new String(bytes, ISO_8859_1))))
                .or(() -> text.string(token).flatMap(Booleans::parse));
    }

    private static Optional<Parameter> parameter(int token, SqlText text, List<Parameter> values) {
        int number = text.parameterNumber(token);
        return number > 0 && number <= values.size() ? Optional.of(values.get(number - 1)) : Optional.empty();
    }
}
