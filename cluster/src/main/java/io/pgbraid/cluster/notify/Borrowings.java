package io.pgbraid.cluster.notify;

import io.netty.channel.EventLoop;
import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/** What one session leaves on the pooled connections to the home node, and takes off them before others get them. */
final class Borrowings {
    private final NotificationHub hub;
    private final EventLoop loop;
    private final int client;
    private final List<NodeConnection> listening = new ArrayList<>(0);
    private final List<NodeConnection> notifying = new ArrayList<>(0);

    Borrowings(NotificationHub hub, EventLoop loop, int client) {
        this.hub = hub;
        this.loop = loop;
        this.client = client;
    }

    /** Has an idle connection listen to the channels, ahead of its next request, unless it is the session's already. */
    void listenOn(NodeConnection connection, Set<String> channels) {
        if (!noteListening(connection)) {
            return;
        }
        Charset usual = connection.charset();
        Requests.preamble(connection, "BEGIN");
        if (!channels.stream().allMatch(StandardCharsets.US_ASCII.newEncoder()::canEncode)) {
            // The client's encoding may have changed to one that cannot spell them.
            Requests.preamble(connection, "SET LOCAL client_encoding = SQL_ASCII");
            connection.useCharset(hub.serverCharset());
        }
        channels.forEach(channel -> Requests.preamble(connection, "LISTEN " + Quoting.name(channel)));
        connection.useCharset(usual);
        Requests.preamble(connection, "COMMIT");
    }

    /** Returns false if that was known. */
    boolean noteListening(NodeConnection connection) {
        return !listening.contains(connection) && listening.add(connection);
    }

    void noteNotifying(NodeConnection connection) {
        if (!notifying.contains(connection)) {
            notifying.add(connection);
            hub.attribute(connection.processId(), client);
        }
    }

    /** Completes when the connection may serve another session. It never fails. */
    CompletableFuture<Void> takeOff(NodeConnection connection) {
        CompletableFuture<Void> deaf = listening.remove(connection) ? unlisten(connection) : Futures.done();
        return notifying.remove(connection)
                ? CompletableFuture.allOf(deaf, hub.endAttribution(connection.processId(), client, loop))
                : deaf;
    }

    private static CompletableFuture<Void> unlisten(NodeConnection connection) {
        if (connection.isUnsynced()) {
            // Its pool closes it, where a query would commit what it has begun.
            return Futures.done();
        }
        return Futures.discarding(Requests.simple(connection, "UNLISTEN *")).exceptionally(failure -> {
            connection.abandon(PgException.from(failure));
            return null;
        });
    }

    /** The connections that the session still has are closed. */
    void forgetAll() {
        listening.clear();
        List.copyOf(notifying).forEach(this::takeOff);
    }
}
