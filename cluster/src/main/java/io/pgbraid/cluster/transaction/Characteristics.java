package io.pgbraid.cluster.transaction;

import io.pgbraid.metadata.value.Isolation;
import io.pgbraid.metadata.value.TransactionModes;

/** A transaction's isolation level and access mode: what it has set, over the session's defaults. */
public final class Characteristics {
    private TransactionModes defaults = TransactionModes.NONE;
    private TransactionModes modes = TransactionModes.NONE;
    private TransactionModes inherited = TransactionModes.NONE;
    private boolean loneRead;

    Characteristics() {}

    /** Call only while the transaction is untouched, since a new default applies from the next transaction on. */
    public void useDefaults(TransactionModes ofSession) {
        defaults = ofSession;
    }

    /** Those that the transaction has set, or has inherited by AND CHAIN. */
    public TransactionModes modes() {
        return modes;
    }

    public Isolation isolation() {
        String level = modes.isolation() != null ? modes.isolation() : defaults.isolation();
        return level == null ? Isolation.READ_COMMITTED : Isolation.of(level);
    }

    /** Whether all statements read at the snapshot of the first, as above READ COMMITTED. */
    public boolean keepsSnapshot() {
        return isolation() != Isolation.READ_COMMITTED;
    }

    public boolean isReadOnly() {
        return isReadOnlyWith(modes);
    }

    boolean isReadOnlyWith(TransactionModes set) {
        return Boolean.TRUE.equals(set.readOnly() != null ? set.readOnly() : defaults.readOnly());
    }

    public boolean isDeferrable() {
        return Boolean.TRUE.equals(modes.deferrable() != null ? modes.deferrable() : defaults.deferrable());
    }

    /** Whether a statement's rows must stay on their node until the commit. Predicate locks do not move with them. */
    boolean needsCurrentPlacement(boolean writes) {
        return writes || isolation() == Isolation.SERIALIZABLE;
    }

    /** Declares that the statement about to run only reads, and is the whole transaction. */
    public void markLoneRead() {
        loneRead = true;
    }

    public boolean isLoneRead() {
        return loneRead;
    }

    void set(TransactionModes requested) {
        modes = modes.overriddenBy(requested);
    }

    /** The end of a savepoint undoes a SET TRANSACTION READ ONLY within it, also if the savepoint is released. */
    void restore(TransactionModes atSavepoint) {
        modes = atSavepoint;
    }

    TransactionModes inherited() {
        return inherited;
    }

    void inherit(TransactionModes ofPrevious) {
        inherited = ofPrevious;
    }

    void reset() {
        loneRead = false;
        modes = TransactionModes.NONE;
        inherited = TransactionModes.NONE;
    }
}
