package io.pgbraid.cluster.transaction;

import io.pgbraid.metadata.PgException;
import org.jspecify.annotations.Nullable;

/** The error by which a node has failed a transaction, if any. A node can do that between the client's statements. */
public final class NodeFailure {
    private @Nullable PgException first;

    NodeFailure() {}

    /** Returns the first error recorded, from which the later ones follow. */
    public PgException record(PgException error) {
        if (first == null) {
            first = error;
        }
        return first;
    }

    public boolean isAbsent() {
        return first == null;
    }

    public void throwIfPresent() {
        if (first != null) {
            throw first;
        }
    }

    void clear() {
        first = null;
    }
}
