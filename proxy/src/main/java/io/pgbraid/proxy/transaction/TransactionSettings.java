package io.pgbraid.proxy.transaction;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.proxy.pool.Requests;
import io.pgbraid.proxy.settings.ProxySetting;
import io.pgbraid.proxy.settings.Setting;
import io.pgbraid.proxy.settings.Settings;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** A session's settings and its own catalog as they change within a transaction, on every node of it. */
public final class TransactionSettings {
    private final Participants participants;
    private final ReplayLog log;
    private final SettingWatch watch = new SettingWatch();
    private SessionState base;
    private SessionState state;

    TransactionSettings(Participants participants, ReplayLog log, Settings startup) {
        this.participants = participants;
        this.log = log;
        this.base = SessionState.of(startup);
        this.state = base;
    }

    public SessionState state() {
        return state;
    }

    /** Those that the transaction began with. */
    Settings base() {
        return base.lasting();
    }

    boolean isOn(ProxySetting setting) {
        return setting.valueIn(state.effective()).equals("on");
    }

    public void useOwnCatalog(Catalog catalog) {
        state = state.withCatalog(catalog);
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
        restore(state.changing(change, local));
    }

    void restore(SessionState changed) {
        boolean differs = changed.effective() != state.effective();
        state = changed;
        for (Participant participant : participants.all()) {
            participant.forgetWhatWasSent();
            if (differs) {
                participants.useCharset(participant.connection(), state.effective());
            }
        }
    }

    /** The statement about to run on this node may change these settings. */
    public void watch(Participant participant, SettingChange change) {
        watch.watch(participant, change);
    }

    public boolean hasUnread() {
        return watch.hasUnread();
    }

    /** Passes watched settings on to the other nodes. If their extent is unknown, it shows at the commit. */
    public CompletableFuture<Void> readWatched() {
        participants.wrap();
        SettingWatch.Unread unread = watch.takeUnread();
        return watch.changesOn(unread.source(), state.effective())
                .thenCompose(changes -> Futures.inTurn(changes, setting -> passOn(setting, unread)));
    }

    private CompletableFuture<Void> passOn(Setting setting, SettingWatch.Unread origin) {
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
        Settings known = state.lasting();
        if (!watch.mayHaveLastingChanges()) {
            end(known, known);
            return Futures.done();
        }
        // The commit stands even if its node is lost before it can tell.
        return watch.lasting(known).exceptionally(lost -> known).thenAccept(lasting -> end(lasting, null));
    }

    /** A prepared transaction keeps its settings even if it is rolled back, so the nodes' are unknown. */
    void rolledBack() {
        end(base.lasting(), null);
    }

    private void end(Settings lasting, @Nullable Settings onNodes) {
        if (watch.mayHaveLastingChanges() || state.lasting() != base.lasting()) {
            participants.all().forEach(participant -> participant.connection().assumeSettings(onNodes));
        }
        base = lasting == base.lasting() ? base : SessionState.of(lasting);
        restore(base);
    }

    void stopWatching() {
        watch.clear();
    }
}
