package io.pgbraid.proxy.server;

import static java.util.Objects.requireNonNull;

import io.netty.channel.EventLoopGroup;
import io.pgbraid.cluster.pool.Connector;
import io.pgbraid.cluster.pool.Pools;
import io.pgbraid.cluster.role.Accounts;
import io.pgbraid.cluster.role.ClientCounts;
import io.pgbraid.cluster.role.PasswordProofs;
import io.pgbraid.cluster.role.Profiles;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.session.Session;
import java.util.ArrayDeque;
import java.util.Collections;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executor;
import java.util.function.Supplier;

/** The databases that one proxy serves, with their roles. They may be closed while another thread opens them. */
final class Databases implements AutoCloseable {
    private final Map<String, Database> byName = new ConcurrentHashMap<>();
    private final Map<String, Profiles> profiles = new ConcurrentHashMap<>();
    private final Deque<Runnable> closers = new ArrayDeque<>();
    private boolean closed;

    /** A further database has the same name on every node. */
    static List<NodeUrl> urls(ProxyConfig config, String database) {
        return config.nodes().stream().map(url -> url.withDatabase(database)).toList();
    }

    /** It shows those that open later too. */
    Map<String, Database> byName() {
        return Collections.unmodifiableMap(byName);
    }

    /** Blocks, and returns the store of the first. After a failure none is open. */
    MetadataStore openAll(ProxyConfig config, DatabaseFactory factory, Pools pools, EventLoopGroup loops) {
        // Opening a database writes to it, so a refusal of a later one must come first.
        config.get(ConfigKeys.DATABASES).forEach(name -> MetadataStore.survey(urls(config, name)));
        try {
            MetadataStore first = open(config.nodes(), factory, pools, loops);
            for (String name : config.get(ConfigKeys.DATABASES)) {
                if (!byName.containsKey(name)) {
                    open(urls(config, name), factory, pools, loops);
                }
            }
            return first;
        } catch (RuntimeException failure) {
            closeAll();
            throw failure;
        }
    }

    private MetadataStore open(List<NodeUrl> urls, DatabaseFactory factory, Pools pools, EventLoopGroup loops) {
        MetadataStore store = MetadataStore.open(urls);
        Database database = factory.open(store);
        closeLater(database::close);
        String name = store.current().builtIns().database();
        byName.put(name, database);
        Profiles roles = new Profiles(store, pools, loops);
        closeLater(roles::close);
        roles.start();
        profiles.put(name, roles);
        return store;
    }

    LoginCheck loginCheck(
            MetadataStore first, Connector connector, Executor workers, Supplier<Map<String, String>> passwords) {
        ClientCounts counts =
                new ClientCounts(first, () -> profiles.values().stream().anyMatch(Profiles::hasLimits));
        closeLater(counts::close);
        counts.start();
        return new LoginCheck(
                profiles,
                requireNonNull(profiles.get(first.current().builtIns().database())),
                new Accounts(first, passwords),
                new PasswordProofs(connector),
                counts,
                workers);
    }

    MetadataStore storeOf(Node server) {
        return byName.values().stream()
                .filter(database -> database.serves(server))
                .findFirst()
                .orElseThrow(() ->
                        new PgException(SqlState.UNABLE_TO_CONNECT, "node " + server.name() + " has left the cluster"))
                .store();
    }

    private synchronized void closeLater(Runnable closer) {
        closers.push(closer);
        if (closed) {
            closeAll();
            throw Session.SHUTDOWN;
        }
    }

    private synchronized void closeAll() {
        while (!closers.isEmpty()) {
            closers.pop().run();
        }
        byName.clear();
        profiles.clear();
    }

    @Override
    public synchronized void close() {
        closed = true;
        closeAll();
    }
}
