package io.pgbraid.cluster.transaction;

import io.pgbraid.metadata.PgException;

/** What a session must hear from its transaction. */
public interface TransactionListener {
    /** Whatever was opened after this {@link Savepoints#serial} is gone, or about to be. */
    void undoing(long serial);

    /** Comes before the nodes are told, so nothing may use them afterwards. */
    void ending();

    /** The transaction is over on this node, whose connection is about to serve others. */
    void releasing(Participant participant);

    void ended(boolean committed);

    void notice(PgException notice);
}
