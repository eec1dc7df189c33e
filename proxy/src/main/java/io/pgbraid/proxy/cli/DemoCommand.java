package io.pgbraid.proxy.cli;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.pgbraid.embedded.EmbeddedNode;
import io.pgbraid.proxy.config.AuthMethod;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.server.ProxyServer;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.concurrent.Callable;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** Runs embedded nodes and the proxy, with a small sharded sample. */
@Command(name = "demo", description = "Run the proxy on embedded PostgreSQL servers, with a sample.")
final class DemoCommand implements Callable<Integer> {
    private static final String WELCOME = """

            %s.
            Its nodes are PostgreSQL servers on ports %s.

                psql -h 127.0.0.1 -p %d -U postgres

            Try:

                SHOW TABLES;
                SELECT * FROM sample.orders WHERE tenant_id = 7 LIMIT 5;
                SELECT status, count(*), avg(amount) FROM sample.orders GROUP BY status;
                EXPLAIN SELECT status, count(*), avg(amount) FROM sample.orders GROUP BY status;

            Ctrl-C stops everything. %s
            """;

    @Mixin
    private PortOptions ports = new PortOptions();

    @Option(names = "--nodes", paramLabel = "COUNT", description = "How many servers to start (default: 2).")
    private @Nullable Integer nodeCount;

    @Option(names = "--data", paramLabel = "DIR", description = "Keep the data here, over restarts.")
    private @Nullable Path data;

    @Override
    public Integer call() throws IOException, SQLException {
        ProxyConfig.Builder settings = ports.applyTo(ProxyConfig.builder()).set(ConfigKeys.AUTH, AuthMethod.TRUST);
        System.out.println("Starting PostgreSQL...");
        try (DemoNodes nodes = DemoNodes.start(nodeCount, data)) {
            ProxyConfig config = settings.nodes(nodes.urls()).build();
            try (ProxyServer server = ProxyServer.start(config)) {
                loadSampleOnce(server.port());
                Signals signals = Signals.install();
                System.out.print(WELCOME.formatted(
                        Addresses.describe(config, server),
                        nodes.ports().stream().map(Object::toString).collect(Collectors.joining(", ")),
                        server.port(),
                        data == null
                                ? "The data goes with it; use --data DIR to keep it."
                                : "The data stays in " + data + "."));
                signals.awaitStop(signals::stop);
            }
        }
        return 0;
    }

    private void loadSampleOnce(int port) throws IOException, SQLException {
        Path marker = data == null ? null : data.resolve("sample-loaded");
        if (marker != null && Files.exists(marker)) {
            return;
        }
        String url = "jdbc:postgresql://%s:%d/postgres?preferQueryMode=simple".formatted(EmbeddedNode.HOST, port);
        try (InputStream script = requireNonNull(DemoCommand.class.getResourceAsStream("sample.sql"));
                Connection connection = DriverManager.getConnection(url, EmbeddedNode.SUPERUSER, "");
                Statement statement = connection.createStatement()) {
            for (String sql : new String(script.readAllBytes(), UTF_8).split(";\n")) {
                statement.execute(sql);
            }
        }
        if (marker != null) {
            Files.createFile(marker);
        }
    }
}
