package io.pgbraid.proxy.testing;

import io.pgbraid.embedded.EmbeddedNode;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.proxy.config.AuthMethod;
import io.pgbraid.proxy.config.ConfigKey;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.server.ProxyServer;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.SharedServers;
import io.pgbraid.testing.Tap;
import io.pgbraid.testing.WireClient;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A fresh database on some nodes, behind a proxy in this JVM. The servers are shared with other tests, and so are their
 * roles, unless the builder asks for its own. Node 0 is the home node.
 */
public final class TestCluster implements AutoCloseable {
    private static final AtomicInteger DATABASES = new AtomicInteger();

    private final String database = "test_" + DATABASES.incrementAndGet();
    private final Builder options;
    private final List<EmbeddedNode> nodes;
    private final List<EmbeddedNode> standbys = new ArrayList<>();
    private final List<Tap> taps;
    private final Deque<Runnable> cleanups = new ArrayDeque<>();
    private @Nullable ProxyServer proxy;
    private boolean hasPlainDatabase;

    private TestCluster(Builder options) {
        this.options = options;
        nodes = new CopyOnWriteArrayList<>(
                options.ownNodes ? SharedServers.start(options.nodeCount) : SharedServers.nodes(options.nodeCount));
        for (EmbeddedNode node : nodes) {
            node.execute("postgres", createDatabase());
            cleanups.push(options.ownNodes ? node::close : () -> dropDatabase(node));
        }
        taps = options.tapped ? nodes.stream().map(node -> new Tap(node.port())).toList() : List.of();
        taps.forEach(tap -> cleanups.push(tap::close));
        if (options.standbys) {
            nodes.forEach(this::addStandby);
        }
    }

    private void addStandby(EmbeddedNode primary) {
        primary.execute("postgres", "ALTER SYSTEM SET wal_retrieve_retry_interval = '100ms'");
        EmbeddedNode standby = primary.startReplica();
        cleanups.push(standby::close);
        standbys.add(standby);
        primary.execute("postgres", "ALTER SYSTEM SET synchronous_standby_names = walreceiver");
        primary.execute("postgres", "SELECT pg_reload_conf()");
    }

    /** Makes a node's standby the server that {@link #node} returns. The old primary must be down. */
    public void promote(int index) {
        standbys.get(index).execute("postgres", "SELECT pg_promote()");
        standbys.set(index, nodes.set(index, standbys.get(index)));
    }

    public static TestCluster start(int nodeCount) {
        return builder(nodeCount).start();
    }

    public static Builder builder(int nodeCount) {
        return new Builder(nodeCount);
    }

    public String database() {
        return database;
    }

    /** The first proxy, which starts on first use. */
    public synchronized ProxyServer proxy() {
        if (proxy == null) {
            proxy = startProxy(config());
        }
        return proxy;
    }

    public int port() {
        return proxy().port();
    }

    public WireClient connect() {
        return WireClient.connect(port(), database);
    }

    public WireClient connectAs(String role) {
        return WireClient.connect(port(), Map.of("user", role, "database", database));
    }

    public String jdbcUrl() {
        return "jdbc:postgresql://%s:%d/%s?user=postgres".formatted(EmbeddedNode.HOST, port(), database);
    }

    public Connection jdbc() throws SQLException {
        return DriverManager.getConnection(jdbcUrl());
    }

    /** Runs statements that must succeed, on one new connection to the proxy, and returns the last reply. */
    public Response run(String... statements) {
        try (WireClient client = connect()) {
            return Stream.of(statements)
                    .map(client::run)
                    .reduce((earlier, later) -> later)
                    .orElseThrow();
        }
    }

    public int nodeCount() {
        return nodes.size();
    }

    public EmbeddedNode node(int index) {
        return nodes.get(index);
    }

    /** A connection that bypasses the proxy and the tap. */
    public WireClient connectToNode(int index) {
        return WireClient.connect(node(index).port(), database);
    }

    /** The one cell that a query gives on each node, asked directly. */
    public List<@Nullable String> valueOnEachNode(String sql) {
        List<@Nullable String> values = new ArrayList<>();
        for (int index = 0; index < nodes.size(); index++) {
            try (WireClient client = connectToNode(index)) {
                values.add(client.value(sql));
            }
        }
        return values;
    }

    /** Writes to one node as if it had no guard, as before an upgrade. */
    public void runPastGuard(int index, String sql) {
        try (WireClient node = connectToNode(index)) {
            node.run("""
                    DO $$ DECLARE t record; BEGIN
                        FOR t IN SELECT * FROM pgbraid.own_triggers() LOOP
                            EXECUTE format('ALTER TABLE %s DISABLE TRIGGER %I', t.tgrelid::regclass, t.tgname);
                        END LOOP;
                    END $$;""" + sql + "; SELECT pgbraid.attach_triggers()");
        }
    }

    public Tap tap(int index) {
        return taps.get(index);
    }

    /** The port of a plain server with a database of the same name and locale, which is created on first use. */
    public synchronized int plainPort() {
        EmbeddedNode plain = SharedServers.plain();
        if (!hasPlainDatabase) {
            plain.execute("postgres", createDatabase());
            cleanups.addLast(() -> dropDatabase(plain));
            hasPlainDatabase = true;
        }
        return plain.port();
    }

    public WireClient connectToPlain() {
        return WireClient.connect(plainPort(), database);
    }

    public List<String> nodeUrls() {
        return IntStream.range(0, nodes.size())
                .mapToObj(index -> "postgresql://postgres@%s/%s".formatted(servers(index), database))
                .toList();
    }

    private String servers(int index) {
        String primary = EmbeddedNode.HOST + ":"
                + (options.tapped ? tap(index).port() : node(index).port());
        return options.standbys
                ? primary + "," + EmbeddedNode.HOST + ":" + standbys.get(index).port()
                : primary;
    }

    /** The settings of the first proxy, as a start for another's. */
    public ProxyConfig.Builder config() {
        ProxyConfig.Builder config = ProxyConfig.builder()
                .nodes(nodeUrls().stream().map(NodeUrl::parse).toList())
                .set(ConfigKeys.PORT, 0)
                .set(ConfigKeys.METRICS_PORT, -1)
                .set(ConfigKeys.AUTH, AuthMethod.TRUST);
        options.settings.forEach(setting -> setting.accept(config));
        return config;
    }

    /** Another proxy in this JVM, which ends with the cluster. */
    public synchronized ProxyServer startProxy(ProxyConfig.Builder config) {
        ProxyServer server = ProxyServer.start(config.build());
        cleanups.push(server::close);
        return server;
    }

    /** Another proxy in a process of its own, which ends with the cluster. It takes none of the builder's settings. */
    public ProxyProcess startProxyProcess(String... moreArguments) {
        return startProxyProcess(List.of(), moreArguments);
    }

    public ProxyProcess startProxyProcess(List<String> jvmOptions, String... moreArguments) {
        return launch(nodeUrls(), jvmOptions, moreArguments);
    }

    /** The same, configured with these nodes only. */
    public ProxyProcess startProxyProcessOn(List<String> urls) {
        return launch(urls, List.of());
    }

    private ProxyProcess launch(List<String> urls, List<String> jvmOptions, String... moreArguments) {
        List<String> arguments = new ArrayList<>(List.of("serve", "--auth=trust", "--port=0", "--metrics-port=0"));
        urls.forEach(url -> arguments.add("--node=" + url));
        arguments.addAll(List.of(moreArguments));
        ProxyProcess process = ProxyProcess.start(jvmOptions, arguments);
        synchronized (this) {
            cleanups.push(process::close);
        }
        return process.awaitReady();
    }

    @Override
    public synchronized void close() {
        while (!cleanups.isEmpty()) {
            cleanups.pop().run();
        }
    }

    private String createDatabase() {
        String locale = options.icuLocale == null ? "" : " LOCALE_PROVIDER icu ICU_LOCALE '" + options.icuLocale + "'";
        return "CREATE DATABASE " + database + " TEMPLATE template0" + locale;
    }

    private void dropDatabase(EmbeddedNode server) {
        server.execute("postgres", "DROP DATABASE " + database + " WITH (FORCE)");
    }

    /** Chooses what a cluster is made of. */
    public static final class Builder {
        private final int nodeCount;
        private final List<Consumer<ProxyConfig.Builder>> settings = new ArrayList<>();
        private @Nullable String icuLocale;
        private boolean tapped;
        private boolean ownNodes;
        private boolean standbys;

        private Builder(int nodeCount) {
            this.nodeCount = nodeCount;
        }

        public <T> Builder set(ConfigKey<T> setting, T value) {
            settings.add(config -> config.set(setting, value));
            return this;
        }

        /** A default collation other than C, such as {@code en-US}. */
        public Builder icuLocale(String locale) {
            icuLocale = locale;
            return this;
        }

        /** Puts a {@link Tap} in front of each node. */
        public Builder tapped() {
            tapped = true;
            return this;
        }

        /** Servers that no other test uses, so they may be stopped or crashed. Each takes about a second to start. */
        public Builder ownNodes() {
            ownNodes = true;
            return this;
        }

        /** Servers of its own, each with a synchronous standby. */
        public Builder standbys() {
            standbys = true;
            return ownNodes();
        }

        public TestCluster start() {
            return new TestCluster(this);
        }
    }
}
