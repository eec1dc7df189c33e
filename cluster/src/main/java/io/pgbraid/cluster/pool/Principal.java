package io.pgbraid.cluster.pool;

import io.netty.channel.EventLoop;
import io.pgbraid.metadata.Node;
import java.util.concurrent.CompletableFuture;

/** Whom a pool's connections are logged in as. Equal principals share pools. Any thread may call. */
public interface Principal {
    String role();

    /** Completes on the event loop, or fails with a PgException. */
    CompletableFuture<NodeConnection> connect(Connector connector, Node node, EventLoop loop);

    /** Idle connections to a node beyond this many are closed. */
    default int connectionsToKeep() {
        return Integer.MAX_VALUE;
    }

    /** If so, a pool keeps its last connection: after a change of the role, it might get no other. */
    default boolean hasClients() {
        return false;
    }

    /** Whether nobody will ever ask for a connection again. */
    default boolean isGone() {
        return false;
    }
}
