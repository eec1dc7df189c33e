package io.pgbraid.embedded;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.sql.Statement;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.locks.LockSupport;
import java.util.stream.Stream;
import org.apache.commons.io.file.PathUtils;
import org.jspecify.annotations.Nullable;

/**
 * One PostgreSQL server on loopback, with superuser {@code postgres} under trust. It never outlives this JVM, and
 * keeps its port over {@link #stop}, {@link #crash} and {@link #restart}.
 */
public final class EmbeddedNode implements AutoCloseable {
    public static final String HOST = "127.0.0.1";
    public static final String SUPERUSER = "postgres";

    private static final Duration START_TIMEOUT = Duration.ofMinutes(2);
    private static final int STATUS_LINE = 7;
    private static final int PORT_ATTEMPTS = 3;

    private final NodeOptions options;
    private final Path directory;
    private int port;
    private @Nullable Process server;
    private List<ProcessHandle> frozen = List.of();

    private EmbeddedNode(NodeOptions options, Path directory) {
        this.options = options;
        this.directory = directory;
    }

    /** A server with {@link NodeOptions#forTests()}. */
    public static EmbeddedNode start() {
        return start(NodeOptions.forTests());
    }

    public static EmbeddedNode start(NodeOptions options) {
        try {
            Path kept = options.directory();
            Path directory = kept == null ? Files.createTempDirectory("pgbraid-node-") : Files.createDirectories(kept);
            EmbeddedNode node = new EmbeddedNode(options, directory.toAbsolutePath());
            node.firstStart();
            return node;
        } catch (IOException failure) {
            throw new UncheckedIOException(failure.getMessage(), failure);
        }
    }

    /** Starts the servers side by side. If one fails, none is left running. */
    public static List<EmbeddedNode> startAll(List<NodeOptions> options) {
        List<CompletableFuture<EmbeddedNode>> starting = options.stream()
                .map(each -> CompletableFuture.supplyAsync(() -> start(each), task -> new Thread(task).start()))
                .toList();
        try {
            return starting.stream().map(CompletableFuture::join).toList();
        } catch (CompletionException failure) {
            starting.forEach(node -> node.thenAccept(EmbeddedNode::close)
                    .exceptionally(ignored -> null)
                    .join());
            throw failure.getCause() instanceof RuntimeException cause ? cause : failure;
        }
    }

    public synchronized int port() {
        return port;
    }

    public Path directory() {
        return directory;
    }

    public Path logFile() {
        return directory.resolve("server.log");
    }

    /** The superuser's URL in libpq's form. */
    public String url(String database) {
        return "postgresql://%s@%s:%d/%s".formatted(SUPERUSER, HOST, port(), database);
    }

    public Connection connect() throws SQLException {
        return connect("postgres");
    }

    public Connection connect(String database) throws SQLException {
        return DriverManager.getConnection(
                "jdbc:postgresql://%s:%d/%s".formatted(HOST, port(), database), SUPERUSER, "");
    }

    /** Runs SQL as the superuser, on a connection of its own. */
    public void execute(String database, String sql) {
        try (Connection connection = connect(database);
                Statement statement = connection.createStatement()) {
            statement.execute(sql);
        } catch (SQLException failure) {
            throw new IllegalStateException(failure.getMessage(), failure);
        }
    }

    public synchronized boolean isRunning() {
        return server != null && server.isAlive();
    }

    /** Ends the sessions and writes a checkpoint. */
    public void stop() {
        end("INT");
    }

    /** Ends every process at once with no checkpoint, so the next start runs crash recovery. */
    public void crash() {
        end("QUIT");
    }

    /** Stops every process of the server where it is. Its sockets stay open, and nothing answers on them. */
    public synchronized void freeze() {
        if (server != null && frozen.isEmpty()) {
            // The postmaster goes first, so that it starts no child which the list would miss.
            Programs.signal("STOP", List.of(server.toHandle()));
            frozen = Stream.concat(server.children(), Stream.of(server.toHandle()))
                    .toList();
            Programs.signal("STOP", frozen);
        }
    }

    /** Undoes {@link #freeze}. Whatever ends the server does so too. */
    public synchronized void thaw() {
        if (!frozen.isEmpty()) {
            Programs.signal("CONT", frozen);
            frozen = List.of();
        }
    }

    /** Starts the server on its old port and data, stopping it first if it runs. */
    public synchronized void restart() {
        stop();
        try {
            launch();
        } catch (IOException failure) {
            throw new UncheckedIOException(failure.getMessage(), failure);
        }
    }

    /** Starts a temporary streaming replica. This server restarts, because its files are copied while it is stopped. */
    public synchronized EmbeddedNode startReplica() {
        NodeOptions following = new NodeOptions(null, 0, options.icuLocale(), options.settings())
                .withSetting("primary_conninfo", "host=%s port=%d user=%s".formatted(HOST, port, SUPERUSER));
        stop();
        try {
            EmbeddedNode replica = new EmbeddedNode(following, Files.createTempDirectory("pgbraid-node-"));
            PathUtils.copyDirectory(directory, replica.directory);
            Files.createFile(replica.directory.resolve("standby.signal"));
            Programs.handOver(replica.directory);
            launch();
            replica.firstStart();
            return replica;
        } catch (IOException failure) {
            throw new UncheckedIOException(failure.getMessage(), failure);
        }
    }

    /** Stops the server, and removes its directory if that is temporary. */
    @Override
    public synchronized void close() {
        if (options.directory() != null) {
            stop();
            return;
        }
        crash();
        try {
            if (Files.exists(directory)) {
                PathUtils.deleteDirectory(directory);
            }
        } catch (IOException failure) {
            throw new UncheckedIOException(failure);
        }
    }

    private synchronized void firstStart() throws IOException {
        try {
            if (!Files.exists(directory.resolve("PG_VERSION"))) {
                Programs.handOver(directory);
                Programs.run("initdb", options.initdbArguments(directory));
            }
            launchOnChosenPort();
        } catch (IOException failure) {
            close();
            throw failure;
        }
    }

    /** Another process may take a free port between our choice and the server's bind. */
    private void launchOnChosenPort() throws IOException {
        for (int attempt = 1; ; attempt++) {
            port = options.port() == 0 ? Ports.free() : options.port();
            try {
                launch();
                return;
            } catch (IOException failure) {
                if (options.port() != 0 || attempt == PORT_ATTEMPTS) {
                    throw failure;
                }
            }
        }
    }

    private void launch() throws IOException {
        long logStart = Files.exists(logFile()) ? Files.size(logFile()) : 0;
        Process process = Programs.command("postgres", options.serverArguments(directory, port))
                .redirectOutput(ProcessBuilder.Redirect.appendTo(logFile().toFile()))
                .start();
        server = process;
        Programs.guard(process, options.directory() == null ? directory : null);
        Instant deadline = Instant.now().plus(START_TIMEOUT);
        while (!isReady(process)) {
            if (!process.isAlive() || Instant.now().isAfter(deadline)) {
                crash();
                throw new IOException("PostgreSQL did not start in " + directory + ":\n" + logFrom(logStart));
            }
            LockSupport.parkNanos(Duration.ofMillis(10).toNanos());
        }
    }

    private boolean isReady(Process process) {
        try {
            List<String> lines = Files.readAllLines(directory.resolve("postmaster.pid"), ISO_8859_1);
            return lines.size() > STATUS_LINE
                    && lines.get(0).equals(Long.toString(process.pid()))
                    && lines.get(STATUS_LINE).startsWith("ready");
        } catch (IOException notWrittenYet) {
            return false;
        }
    }

    private String logFrom(long offset) throws IOException {
        try (InputStream log = Files.newInputStream(logFile())) {
            log.skipNBytes(offset);
            return new String(log.readAllBytes(), UTF_8).strip();
        }
    }

    private synchronized void end(String signal) {
        Process process = server;
        server = null;
        if (process == null || !process.isAlive()) {
            thaw();
            return;
        }
        try {
            Programs.run("pg_ctl", List.of("kill", signal, Long.toString(process.pid())));
        } catch (IOException failure) {
            process.destroyForcibly();
        }
        thaw();
        process.onExit().join();
    }
}
