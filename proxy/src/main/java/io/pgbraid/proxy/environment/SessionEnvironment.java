package io.pgbraid.proxy.environment;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.proxy.pool.Leases;
import io.pgbraid.proxy.pool.NodeConnection;
import io.pgbraid.proxy.settings.Settings;
import io.pgbraid.proxy.transaction.Coordination;
import io.pgbraid.proxy.transaction.Futures;
import io.pgbraid.proxy.transaction.Transaction;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * Keeps one session's {@link Environment} in step with its settings, its temporary objects and the catalog. It also keeps
 * the home node's connection for the session, for as long as state of the session lives on it.
 */
public final class SessionEnvironment {
    private final String login;
    private final Transaction transaction;
    private final Leases leases;
    private final Environments shared;
    private final Coordination coordination;
    private @Nullable Environment last;
    private boolean stateMayHaveChanged;
    private boolean transactionTouchedState;

    public SessionEnvironment(
            String login, Transaction transaction, Leases leases, Environments shared, Coordination coordination) {
        this.login = login;
        this.transaction = transaction;
        this.leases = leases;
        this.shared = shared;
        this.coordination = coordination;
    }

    /** Null if the caller must {@link #refresh} before it routes a statement. */
    public @Nullable Environment current() {
        if (last == null
                || !gate().isDone()
                || hasUnreportedChanges()
                || last.scope().catalog() != transaction.catalog()) {
            return null;
        }
        transaction.useDefaults(last.defaultModes());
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
                || !last.settings().equals(transaction.state().effective());
    }

    /** A transaction that changes the catalog is the one that closes the gate. */
    private CompletableFuture<Void> gate() {
        return transaction.state().ownCatalog() == null ? coordination.store().gate() : Futures.done();
    }

    /** The statement about to run on the home node may leave temporary objects, locks, listeners or cursors there. */
    public void willChangeState() {
        leases.pin(transaction.catalog().home());
        stateMayHaveChanged = true;
        transactionTouchedState = true;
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
        return (gate.isDone() ? update() : coordination.back(gate)).thenCompose(ignored -> refresh());
    }

    public CompletableFuture<Void> update() {
        if (transaction.settings().hasUnread()) {
            return transaction.settings().readWatched().thenCompose(ignored -> update());
        }
        Settings settings = transaction.state().effective();
        Catalog catalog = transaction.catalog();
        if (last != null
                && !stateMayHaveChanged
                && last.scope().catalog().schemaKey() == catalog.schemaKey()
                && last.settings().differsOnlyInPlaceholders(settings)) {
            last = last.with(settings, catalog);
            return Futures.done();
        }
        return resolve(settings, false).thenAccept(environment -> {
            last = environment;
            stateMayHaveChanged = false;
            transactionTouchedState &= !transaction.isUntouched();
        });
    }

    /** Fails as the node would if it rejects these settings. No node may have joined the transaction. */
    public CompletableFuture<Void> validate(Settings settings) {
        return Futures.discarding(resolve(settings, false));
    }

    /** Also fails if the role may not connect, which a pooled connection would not notice. */
    public CompletableFuture<Void> start() {
        return resolve(transaction.state().effective(), true).thenAccept(environment -> last = environment);
    }

    private CompletableFuture<Environment> resolve(Settings settings, boolean loggingIn) {
        Catalog catalog = transaction.catalog();
        boolean catalogIsShared = transaction.state().ownCatalog() == null;
        boolean pinning = leases.isPinning();
        Environment known = catalogIsShared && !pinning ? shared.find(login, settings, catalog) : null;
        if (known != null) {
            return completedFuture(known);
        }
        boolean apart = !transaction.includes(catalog.home());
        Function<NodeConnection, CompletableFuture<Probe>> read = connection -> Probe.read(connection, login, pinning);
        return (apart
                        ? transaction.borrowApart(catalog.home(), settings, read)
                        : transaction.borrow(catalog.home(), read))
                .thenCompose(probe -> {
                    if (apart && !shared.confirmLoginDefaults(probe.loginDefaults())) {
                        return resolve(settings, loggingIn);
                    }
                    if (loggingIn && !probe.mayLogIn()) {
                        throw new PgException(
                                SqlState.INVALID_AUTHORIZATION_SPECIFICATION,
                                "role \"" + login + "\" is not permitted to log in");
                    }
                    Environment environment = probe.environment(login, settings, catalog, catalogIsShared);
                    if (pinning && transaction.isUntouched() && !probe.holdsState()) {
                        leases.unpin();
                    } else if (!pinning && apart && probe.mayLogIn()) {
                        shared.add(login, environment);
                    }
                    return completedFuture(environment);
                });
    }
}
