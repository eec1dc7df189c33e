package io.pgbraid.cluster.environment;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.role.Profile;
import io.pgbraid.cluster.role.SessionDefaults;
import io.pgbraid.cluster.settings.Setting;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.cluster.settings.Timeouts;
import io.pgbraid.cluster.transaction.InterruptibleWait;
import io.pgbraid.cluster.transaction.Probes;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.store.MetadataStore;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Keeps one session's {@link Environment} in step with its settings, its role, its temporary objects and the catalog. It also
 * keeps the home node's connection for the session, for as long as state of the session lives on it.
 */
public final class SessionEnvironment {
    /** How the home node rejects a role that was dropped or revoked, or a setting that took a right since lost. */
    private static final Set<String> LOST_RIGHTS =
            Set.of(SqlState.INSUFFICIENT_PRIVILEGE, SqlState.INVALID_PARAMETER_VALUE, SqlState.UNDEFINED_OBJECT);

    private static final long NO_REVISION = -1;

    private final Profile login;
    private final Transaction transaction;
    private final Leases leases;
    private final Environments shared;
    private final Loop loop;
    private final MetadataStore store;
    private final Supplier<CompletableFuture<Void>> beforeAskingHome;
    private final Consumer<Timeouts> timeoutsRead;
    private @Nullable Environment last;
    private long revision;
    private SessionDefaults defaults;
    private boolean stateMayHaveChanged;
    private boolean transactionTouchedState;

    /** Roles have changed during the transaction. Its nodes may not hear of that before it ends. */
    private boolean rolesUnsettled;

    public SessionEnvironment(
            Profile login,
            Transaction transaction,
            Leases leases,
            Environments shared,
            Loop loop,
            MetadataStore store,
            Supplier<CompletableFuture<Void>> beforeAskingHome,
            Consumer<Timeouts> timeoutsRead) {
        this.timeoutsRead = timeoutsRead;
        this.beforeAskingHome = beforeAskingHome;
        this.login = login;
        this.defaults = login.defaults();
        this.transaction = transaction;
        this.leases = leases;
        this.shared = shared;
        this.loop = loop;
        this.store = store;
    }

    /** Null if the caller must {@link #refresh} before it routes a statement. */
    public @Nullable Environment current() {
        if (last == null
                || !gate().isDone()
                || revision != login.revision()
                || (rolesUnsettled && transaction.isUntouched())
                || hasUnreportedChanges()
                || last.scope().catalog() != transaction.catalog()) {
            return null;
        }
        if (transaction.isUntouched()) {
            transaction.characteristics().useDefaults(last.defaultModes());
        }
        return last;
    }

    public boolean hasStarted() {
        return last != null;
    }

    /** Good enough to decode text by and to report to the client, even when it is not {@link #current}. */
    public Environment latest() {
        return requireNonNull(last, "the session has not started");
    }

    /** Whether the session itself has changed something, which its next ReadyForQuery must account for. */
    public boolean hasUnreportedChanges() {
        return last == null
                || stateMayHaveChanged
                || transaction.settings().hasUnread()
                || !last.settings().equals(transaction.settings().state().effective());
    }

    /** While a transaction shuts out all other changes, none but itself can close the gate. */
    private CompletableFuture<Void> gate() {
        return transaction.settings().state().excludesOtherChanges() ? Futures.done() : store.gate();
    }

    /** The statement about to run on the home node may leave temporary objects, locks or cursors there. */
    public void willChangeState() {
        leases.pin(transaction.catalog().home(), Leases.Pin.STATE);
        stateMayHaveChanged = true;
        transactionTouchedState = true;
    }

    /** The same for a statement that is meant to. Throws if too many sessions have such state. */
    public void willLeaveState() {
        leases.requirePlace(transaction.catalog().node(transaction.catalog().home()));
        willChangeState();
    }

    /** A commit or a rollback can itself drop such state. */
    public void transactionChanged() {
        stateMayHaveChanged |= transactionTouchedState;
    }

    /** Nothing of the client's may be outstanding on a node. */
    public CompletableFuture<Environment> refresh() {
        Environment ready = current();
        if (ready != null) {
            return completedFuture(ready);
        }
        CompletableFuture<Void> gate = gate();
        InterruptibleWait wait = transaction.interruptible();
        return (gate.isDone()
                        ? update()
                        : wait.in(InterruptibleWait.Queue.CATALOG, wait.beforeRouting(loop.back(gate))))
                .thenCompose(ignored -> refresh());
    }

    public CompletableFuture<Void> update() {
        if (transaction.settings().hasUnread()) {
            return transaction.settings().readWatched().thenCompose(ignored -> update());
        }
        Settings settings = transaction.settings().state().effective();
        Optional<Environment> renamed = last == null || stateMayHaveChanged ? Optional.empty() : last.renamed(settings);
        if (renamed.isPresent()) {
            last = renamed.get();
            return Futures.done();
        }
        Catalog catalog = transaction.catalog();
        if (last != null
                && !stateMayHaveChanged
                && !rolesUnsettled
                && revision == login.revision()
                && last.settings().differsOnlyInPlaceholders(settings)) {
            Catalog known = last.scope().catalog();
            if (known.schemaKey() == catalog.schemaKey()) {
                last = last.with(settings, catalog);
                return Futures.done();
            }
            // Temporary views print the names of tables, and are dropped with them. Schema pgbraid may be on the path
            // only
            // for a table that was left there.
            if (known.sessionKey() == catalog.sessionKey()
                    && !leases.isPinning()
                    && !last.scope().searchPath().contains("pgbraid")) {
                last = last.with(settings, known)
                        .withTablesOf(catalog, SessionProbe.context(revision, settings, catalog, !catalog.isDraft()));
                return Futures.done();
            }
        }
        return catchUp(catalog).thenCompose(ignored -> {
            long asked = login.revision();
            return followDefaults()
                    .thenCompose(followed -> resolve(settings))
                    .exceptionally(failure -> despiteLostRights(PgException.from(failure), settings))
                    .thenCompose(environment -> {
                        rolesUnsettled = (rolesUnsettled || revision != asked) && !transaction.isUntouched();
                        use(rolesUnsettled ? environment.withoutPolicyRoles() : environment);
                        revision = asked;
                        stateMayHaveChanged = false;
                        transactionTouchedState &= !transaction.isUntouched();
                        return correctSearchPath(environment);
                    });
        });
    }

    /** A new catalog may have come with a change of roles, or with an extension that has settings. */
    private CompletableFuture<Void> catchUp(Catalog catalog) {
        if (transaction.settings().state().ownCatalog() != null
                || (last != null && last.scope().catalog() == catalog)) {
            return Futures.done();
        }
        CompletableFuture<Void> known = login.catchUp(catalog.version());
        if (leases.held().isEmpty()) {
            // Reading the defaults takes a connection, which must not be one that this session holds.
            known = known.thenCompose(ignored -> login.defaultsKnown());
        }
        return known.isDone() ? known : transaction.interruptible().beforeRouting(loop.back(known));
    }

    /** After a reload, the connections of an open transaction still have the values that they started with. */
    private CompletableFuture<Void> followDefaults() {
        SessionDefaults now = login.defaults();
        Settings own = transaction.settings().state().effective();
        List<SessionDefaults.Value> changed =
                now == defaults || transaction.participants().isEmpty()
                        ? List.of()
                        : now.changedSince(defaults).stream()
                                .filter(value -> own.find(value.name()).isEmpty())
                                .toList();
        return Futures.inTurn(
                        changed,
                        value -> transaction
                                .settings()
                                .runEverywhere(
                                        "SET LOCAL " + value.name(),
                                        Setting.command(value.name(), value.value(), true)))
                .thenRun(() -> defaults = now);
    }

    /** Nodes refuse such a session's statements by themselves. It must still be able to run RESET ROLE. */
    private Environment despiteLostRights(PgException error, Settings settings) {
        if (last == null
                || !last.settings().equals(settings)
                || !LOST_RIGHTS.contains(error.sqlState())
                || leases.isPinning()) {
            throw error;
        }
        return last.withoutRights(transaction.catalog());
    }

    /** Keeps "$user" from meaning schema pgbraid while the session's role has that name. The home node says how. */
    private CompletableFuture<Void> correctSearchPath(Environment environment) {
        String path = environment.unreported().get("pgbraid.corrected_search_path");
        if (path == null) {
            return Futures.done();
        }
        return transaction
                .settings()
                .impose(new Setting("search_path", path, "SET search_path = " + path), transaction.isUntouched())
                .thenCompose(ignored -> update());
    }

    /** Fails as the node would if it rejects these settings. No node may have joined the transaction. */
    public CompletableFuture<Void> validate(Settings settings) {
        return latest().renamed(settings).isPresent() ? Futures.done() : Futures.discarding(resolve(settings));
    }

    /** Whether these settings are certainly the application's own, and the role may call set_config. */
    public CompletableFuture<Boolean> takeAnyText(List<String> names) {
        Environment now = latest();
        if (!names.stream().allMatch(Setting::isCustom)) {
            return completedFuture(false);
        }
        String prefixes = TextArray.format(names.stream()
                .map(name -> name.substring(0, name.indexOf('.')).toLowerCase(Locale.ROOT))
                .distinct()
                .toList());
        Boolean known = shared.arePlain(now.context(), prefixes);
        if (known != null || !transaction.participants().isEmpty() || leases.isPinning()) {
            return completedFuture(Boolean.TRUE.equals(known));
        }
        return transaction
                .probes()
                .borrow(transaction.catalog().home(), connection -> SessionProbe.arePlain(connection, prefixes))
                .thenApply(plain -> {
                    shared.notePlain(now.context(), prefixes, plain);
                    return plain;
                });
    }

    /** Fails if the home node rejects the settings of the start-up packet. */
    public CompletableFuture<Void> start() {
        revision = login.revision();
        Settings settings = transaction.settings().state().effective();
        return resolve(settings)
                .exceptionally(failure -> forConsoleOnly(PgException.from(failure), settings))
                .thenCompose(environment -> {
                    use(environment);
                    return correctSearchPath(environment);
                });
    }

    /**
     * An admin gets in although no node can be asked. The environment is never {@link #current}, so nothing is routed by
     * it, and the first statement that is no command of the console asks again.
     */
    private Environment forConsoleOnly(PgException error, Settings settings) {
        boolean noNode = error.isOutage() || error.sqlState().equals(SqlState.TOO_MANY_CONNECTIONS);
        if (!noNode || !login.administersAs(login.role())) {
            throw error;
        }
        revision = NO_REVISION;
        return SessionProbe.assumed(login.role(), login.lastReported(), settings)
                .environment(revision, settings, Map.of(), transaction.catalog(), false);
    }

    private void use(Environment environment) {
        last = environment;
        transaction.settings().useCustomDefaults(environment.customDefaults());
        timeoutsRead.accept(environment.timeouts());
    }

    private CompletableFuture<Environment> resolve(Settings settings) {
        long asked = login.revision();
        Catalog catalog = transaction.catalog();
        boolean catalogIsShared = transaction.settings().state().ownCatalog() == null;
        boolean pinning = leases.isPinning();
        Environment known = catalogIsShared && !pinning ? shared.find(asked, settings, catalog) : null;
        if (known != null) {
            return completedFuture(known);
        }
        boolean apart = !transaction.participants().includes(catalog.home());
        // A pooled connection may have got these settings under rights that the role has since lost.
        List<String> again = apart && !pinning ? settings.commandsFrom(null) : List.of();
        Function<NodeConnection, CompletableFuture<SessionProbe>> read =
                connection -> SessionProbe.read(connection, again, !apart, catalog, pinning);
        CompletableFuture<Environment> fromHome = (apart
                        ? askApart(catalog.node(catalog.home()), settings, read)
                        : beforeAskingHome
                                .get()
                                .thenCompose(ignored -> transaction.probes().borrow(catalog.home(), read)))
                .thenApply(probe -> {
                    Environment environment =
                            probe.environment(asked, settings, login.customDefaults(), catalog, catalogIsShared);
                    if (pinning && transaction.isUntouched() && !probe.holdsState()) {
                        leases.unpin(Leases.Pin.STATE);
                    } else if (pinning && transaction.isUntouched()) {
                        leases.stayPinned();
                    } else if (!pinning && apart) {
                        shared.add(asked, environment);
                    }
                    return environment;
                });
        if (!apart || pinning) {
            return fromHome;
        }
        // Every node has the roles and the schemas, and its connections start with the home node's defaults.
        return fromHome.exceptionallyCompose(failure -> store.standIn()
                .filter(node -> PgException.from(failure).isOutage())
                .map(node -> askApart(node, settings, read))
                .orElseGet(() -> failedFuture(failure))
                .thenApply(
                        probe -> probe.environment(asked, settings, login.customDefaults(), catalog, catalogIsShared)));
    }

    /** A log-in does not wait for a full pool. */
    private CompletableFuture<SessionProbe> askApart(
            Node node, Settings settings, Function<NodeConnection, CompletableFuture<SessionProbe>> read) {
        Probes probes = transaction.probes();
        if (hasStarted()) {
            return probes.borrowApart(node.id(), settings, read);
        }
        return login.lend(node, loop.events(), settings, connection -> probes.runApart(connection, settings, read));
    }
}
