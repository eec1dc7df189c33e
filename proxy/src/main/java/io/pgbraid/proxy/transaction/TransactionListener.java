package io.pgbraid.proxy.transaction;

import io.pgbraid.metadata.PgException;
import io.pgbraid.proxy.pool.NodeConnection;

/** What a session must hear from its transaction. */
public interface TransactionListener {
    /** Whatever was opened after this {@link Transaction#serial} is gone, or about to be. */
    void undoing(long serial);

    /** Comes before the nodes are told, so nothing may use them afterwards. */
    void ending();

    /** The transaction is over on the home node, whose connection is about to serve others. */
    void releasingHome(NodeConnection connection);

    void ended(boolean committed);

    void notice(PgException notice);
}
