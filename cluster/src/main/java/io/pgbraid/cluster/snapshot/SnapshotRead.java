package io.pgbraid.cluster.snapshot;

import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.NodeQuery;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/**
 * One portal on one node, which a {@link Snapshot} opens in one of four ways: {@link #open}; {@link #parse} and {@link
 * #bind}; {@link #start}; or by a function on the node, followed by {@link #useDeclared}.
 */
public interface SnapshotRead {
    String portal();

    String sql();

    /** With its parameters as this node needs them. */
    NodeQuery nodeQuery();

    /** It costs a pass over the query's text. */
    QueryTemplate template();

    /** The node will parse this text as it stands, so it may keep the statement prepared. */
    void allowPreparing();

    /**
     * Takes the statement's table locks, and no snapshot that it will read at.
     *
     * @param byPlanning whether to plan it too, which alone locks the partitions and heirs that it needs
     */
    void lock(Supplier<Reply> replies, boolean byPlanning);

    void parse(Reply reply);

    /** Opens the portal. A SELECT takes its snapshot here. */
    void bind(Reply reply);

    /** Parses and binds. A failure shows at the first fetch. */
    void open();

    /** Opens the portal and runs it. Completes when the node has shown that the statement has its snapshot. */
    CompletableFuture<Void> start();

    /** Adopts a cursor that a function has opened under this portal's name. */
    void useDeclared();

    /** If the read is a short one, asks for the first rows of its open portal now, which spares its reader a round trip. */
    void prefetch();

    /** Closes the portal and forgets its rows, which no reader has seen, so that it can be opened again. */
    void discard();

    /** A request that was to open the portal has failed. */
    void failOnNode(PgException error);
}
