package io.pgbraid.proxy.testing;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.embedded.EmbeddedNode;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;

/** An outside program, such as psql or pgbench. */
public final class Command {
    private static final Duration TIMEOUT = Duration.ofMinutes(5);

    private final ProcessBuilder builder;

    private Command(List<String> words) {
        builder = new ProcessBuilder(new ArrayList<>(words)).redirectErrorStream(true);
        builder.environment().keySet().removeIf(name -> name.startsWith("PG"));
    }

    public static Command of(String... words) {
        return new Command(List.of(words));
    }

    /** A class of the tests' class path, in a JVM of its own. */
    public static Command java(String mainClass) {
        String java = Path.of(System.getProperty("java.home"), "bin", "java").toString();
        return of(
                java,
                "-XX:TieredStopAtLevel=1",
                "-XX:+UseSerialGC",
                "-cp",
                System.getProperty("java.class.path"),
                mainClass);
    }

    public Command with(String... moreWords) {
        builder.command().addAll(List.of(moreWords));
        return this;
    }

    public Command environment(String name, String value) {
        builder.environment().put(name, value);
        return this;
    }

    public Command in(Path directory) {
        builder.directory(directory.toFile());
        return this;
    }

    /** Points libpq's environment variables at a loopback server. */
    public Command against(int port, String database) {
        return environment("PGHOST", EmbeddedNode.HOST)
                .environment("PGPORT", Integer.toString(port))
                .environment("PGUSER", EmbeddedNode.SUPERUSER)
                .environment("PGDATABASE", database);
    }

    public Command against(TestCluster cluster) {
        return against(cluster.port(), cluster.database());
    }

    /** Runs it to a successful end, and returns its standard output and standard error. */
    public String run() {
        try {
            Process process = builder.start();
            process.onExit()
                    .orTimeout(TIMEOUT.toSeconds(), TimeUnit.SECONDS)
                    .exceptionally(late -> process.destroyForcibly());
            process.getOutputStream().close();
            String output = new String(process.getInputStream().readAllBytes(), UTF_8);
            assertThat(process.onExit().join().exitValue())
                    .as("exit status of %s, after:%n%s", builder.command(), output)
                    .isZero();
            return output;
        } catch (IOException failure) {
            throw new UncheckedIOException(failure);
        }
    }
}
