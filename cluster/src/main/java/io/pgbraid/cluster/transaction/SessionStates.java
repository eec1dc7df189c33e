package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.cluster.settings.Settings;

/** A session's state now, and as its transaction found it. {@link TransactionSettings} alone changes it. */
final class SessionStates {
    private SessionState base;
    private SessionState current;

    SessionStates(Settings startup) {
        this.base = SessionState.of(startup);
        this.current = base;
    }

    SessionState current() {
        return current;
    }

    SessionState base() {
        return base;
    }

    boolean isOn(ProxySetting setting) {
        return setting.valueIn(current.effective()).equals("on");
    }

    void set(SessionState changed) {
        current = changed;
    }

    /** Makes these the settings that the next transaction begins with. */
    SessionState rebase(Settings lasting) {
        base = lasting == base.lasting() ? base : SessionState.of(lasting);
        return base;
    }
}
