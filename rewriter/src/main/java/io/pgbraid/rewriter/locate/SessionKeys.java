package io.pgbraid.rewriter.locate;

/**
 * Whether one walk of a statement uses the keys that depend on the session: settings, and the policies of its role. A
 * first walk leaves them out and notes that there are some, so what it finds holds in any session.
 */
final class SessionKeys {
    private final boolean used;
    private boolean met;

    SessionKeys(boolean used) {
        this.used = used;
    }

    /** Notes that there is such a key, and returns whether to use it. */
    boolean meet() {
        met = true;
        return used;
    }

    boolean wereMet() {
        return met;
    }
}
