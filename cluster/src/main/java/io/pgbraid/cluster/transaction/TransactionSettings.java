package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.cluster.settings.Setting;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.catalog.Catalog;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** A session's settings and its own catalog as they change within a transaction, on every node of it. */
public final class TransactionSettings {
    private static final int MAX_TEMPORARY_NAMES = 1000;

    private final Participants participants;
    private final ReplayLog log;
    private final SessionStates states;
    private final SettingWatch watch = new SettingWatch();
    private final Set<String> setByTemporaryCode = new HashSet<>();
    private boolean hasTemporaryCode;
    private boolean hasUnsentQuery;

    TransactionSettings(Participants participants, ReplayLog log, SessionStates states) {
        this.participants = participants;
        this.log = log;
        this.states = states;
    }

    public SessionState state() {
        return states.current();
    }

    public boolean isOn(ProxySetting setting) {
        return states.isOn(setting);
    }

    public void useOwnCatalog(Catalog catalog) {
        states.set(state().withCatalog(catalog));
    }

    /**
     * Runs a command on every node that has joined or will.
     *
     * @param subject equal for commands of which the later makes the earlier pointless
     */
    public CompletableFuture<Void> runEverywhere(String subject, String sql) {
        return participants.runOnAll(sql).thenRun(() -> log.add(subject, sql));
    }

    /** Records what commands given to {@link #runEverywhere} have done. */
    public void change(UnaryOperator<Settings> change, boolean local) {
        restore(state().changing(change, local));
    }

    /** A setting that the proxy makes for the session: for good between transactions, and otherwise until this one ends. */
    public CompletableFuture<Void> impose(Setting setting, boolean betweenTransactions) {
        if (betweenTransactions) {
            restore(states.rebase(states.base().lasting().with(setting)));
            return Futures.done();
        }
        return runEverywhere("SET LOCAL " + setting.name(), setting.command().replaceFirst("^SET ", "SET LOCAL "))
                .thenRun(() -> change(settings -> settings.with(setting), true));
    }

    void restore(SessionState changed) {
        boolean differs = changed.effective() != state().effective();
        states.set(changed);
        for (Participant participant : participants.all()) {
            participant.forgetWhatWasSent();
            if (differs) {
                participants.follow(participant.connection(), state().effective());
            }
        }
    }

    /** The statement about to run on this node may change these settings. */
    public void watch(Participant participant, SettingChange change) {
        watch.watch(participant, change);
    }

    /** The proxy has answered a query itself, so the nodes take the transaction for one that has run none. */
    public void noteUnsentQuery() {
        hasUnsentQuery = true;
    }

    /** Has a node run a query in its place. */
    public CompletableFuture<Void> sendUnsentQuery() {
        return hasUnsentQuery
                ? participants.join(participants.anyNode()).thenCompose(ignored -> participants.runOnAll("SELECT"))
                : Futures.done();
    }

    /** The values that these settings have unless the session changes them. */
    public void useCustomDefaults(Map<String, String> defaults) {
        watch.useDefaults(defaults);
    }

    /** Code of earlier statements has run, in a portal or a deferred trigger, and may have changed settings once more. */
    public void watchAgain() {
        watch.again();
    }

    /** How often the session's settings have been read back from nodes. */
    public long readBacks() {
        return watch.reads();
    }

    public boolean hasUnread() {
        return watch.hasUnread();
    }

    /** Passes watched settings on to the other nodes. If their extent is unknown, it shows at the commit. */
    public CompletableFuture<Void> readWatched() {
        participants.wrap();
        return watch.read(state().effective()).thenCompose(changes -> Futures.inTurn(changes, this::passOn));
    }

    /** Takes over what a statement has committed on a connection that is no part of the transaction. */
    public CompletableFuture<Void> adoptFrom(NodeConnection connection, SettingChange change) {
        watch.expect(change);
        return watch.changesOn(connection, state().effective())
                .thenCompose(changes -> Futures.inTurn(
                        changes,
                        setting -> runEverywhere("SET " + setting.name(), setting.command())
                                .thenRun(() -> change(settings -> settings.with(setting), false))));
    }

    /** The definition of a temporary object may change these settings, whenever the object is used. */
    public void expectOfTemporaryCode(SettingChange change) {
        hasTemporaryCode = true;
        change.customNames().stream()
                .takeWhile(name -> setByTemporaryCode.size() < MAX_TEMPORARY_NAMES)
                .forEach(setByTemporaryCode::add);
    }

    /** What a statement may change that uses temporary objects, besides making its own change. */
    public Optional<SettingChange> withTemporaryCode(Optional<SettingChange> own) {
        if (!hasTemporaryCode) {
            return own;
        }
        Set<String> names = new HashSet<>(setByTemporaryCode);
        own.ifPresent(change -> names.addAll(change.customNames()));
        return Optional.of(new SettingChange(names, true, SettingChange.Extent.UNKNOWN));
    }

    private CompletableFuture<Void> passOn(SettingWatch.Found origin) {
        Setting setting = origin.setting();
        boolean local = origin.extent() != SettingChange.Extent.SESSION;
        String command = Setting.command(setting.name(), setting.value(), local);
        List<Participant> others = participants.all().stream()
                .filter(other -> other != origin.source())
                .toList();
        return Futures.forAll(others, other -> Requests.run(other.connection(), command))
                .thenRun(() -> {
                    log.add((local ? "SET LOCAL " : "SET ") + setting.name(), command);
                    change(settings -> settings.with(setting), local);
                });
    }

    /** Call once the nodes have committed, and before they are let go. */
    CompletableFuture<Void> committed() {
        Settings known = state().lasting();
        if (!watch.mayHaveLastingChanges()) {
            end(known, known);
            return Futures.done();
        }
        // The commit stands even if its node is lost before it can tell.
        return watch.lasting(known).exceptionally(lost -> known).thenAccept(lasting -> end(lasting, null));
    }

    /** A prepared transaction keeps its settings even if it is rolled back, so the nodes' are unknown. */
    void rolledBack() {
        end(states.base().lasting(), null);
    }

    private void end(Settings lasting, @Nullable Settings onNodes) {
        if (watch.mayHaveLastingChanges() || state().lasting() != states.base().lasting()) {
            participants.all().forEach(participant -> participant.connection().assumeSettings(onNodes));
        }
        restore(states.rebase(lasting));
        hasUnsentQuery = false;
    }

    void stopWatching() {
        watch.clear();
    }
}
