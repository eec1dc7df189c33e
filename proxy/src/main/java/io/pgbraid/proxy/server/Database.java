package io.pgbraid.proxy.server;

import static java.util.Objects.requireNonNull;

import io.netty.channel.Channel;
import io.netty.channel.EventLoop;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.proxy.session.Session;
import io.pgbraid.proxy.session.SessionFactory;
import java.util.Map;

/** One database that the proxy serves: its catalog, its work in the background, and the source of its sessions. */
final class Database implements AutoCloseable {
    private final MetadataStore store;
    private final Housekeeping housekeeping;
    private final Map<EventLoop, SessionFactory> sessions;

    Database(MetadataStore store, Housekeeping housekeeping, Map<EventLoop, SessionFactory> sessions) {
        this.store = store;
        this.housekeeping = housekeeping;
        this.sessions = sessions;
    }

    /** A node's database may have another name than the home node's. */
    boolean serves(Node server) {
        return store.current().nodes().stream()
                .anyMatch(
                        node -> node.id().equals(server.id()) && node.database().equals(server.database()));
    }

    MetadataStore store() {
        return store;
    }

    Session openSession(Channel channel, Session.Identity identity, Settings startup) {
        return requireNonNull(sessions.get(channel.eventLoop())).open(channel, identity, startup);
    }

    @Override
    public void close() {
        housekeeping.close();
        store.close();
    }
}
