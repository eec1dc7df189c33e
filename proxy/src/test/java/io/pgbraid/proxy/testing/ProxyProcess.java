package io.pgbraid.proxy.testing;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.testing.Eventually;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.regex.Pattern;

/** The command line in a JVM of its own, for tests that signal or kill it. */
public final class ProxyProcess implements AutoCloseable {
    private static final Pattern READY = Pattern.compile("listening on \\S+:(\\d+)");
    private static final Pattern METRICS = Pattern.compile("metrics at \\S+:(\\d+)");
    private static final Duration TIMEOUT = Duration.ofMinutes(2);

    private final Process process;
    private final Path log;

    private ProxyProcess(Process process, Path log) {
        this.process = process;
        this.log = log;
    }

    public static ProxyProcess start(List<String> jvmOptions, List<String> arguments) {
        List<String> command = new ArrayList<>();
        command.add(Path.of(System.getProperty("java.home"), "bin", "java").toString());
        command.addAll(List.of("-XX:TieredStopAtLevel=1", "-XX:-UsePerfData", "-Xmx512m"));
        if (jvmOptions.stream().noneMatch(option -> option.matches("-XX:\\+Use.*GC"))) {
            command.add("-XX:+UseSerialGC");
        }
        command.addAll(jvmOptions);
        command.addAll(List.of("-cp", System.getProperty("java.class.path"), "io.pgbraid.proxy.cli.Main"));
        command.addAll(arguments);
        try {
            Path log = Files.createTempFile("pgbraid-proxy-", ".log");
            Process process = new ProcessBuilder(command)
                    .redirectErrorStream(true)
                    .redirectOutput(log.toFile())
                    .start();
            Runtime.getRuntime().addShutdownHook(new Thread(process::destroyForcibly));
            return new ProxyProcess(process, log);
        } catch (IOException failure) {
            throw new UncheckedIOException(failure);
        }
    }

    /** The flags by which bin/pgbraid collects garbage and ends when it has no memory, with a heap of this size. */
    public static List<String> withHeap(int megabytes) {
        return List.of("-XX:+UseParallelGC", "-XX:+ExitOnOutOfMemoryError", "-Xmx" + megabytes + "m");
    }

    public ProxyProcess awaitReady() {
        Eventually.within(
                TIMEOUT,
                () -> assertThat(!process.isAlive() || READY.matcher(output()).find())
                        .as("ready or ended, after: %s", output())
                        .isTrue());
        assertThat(output()).containsPattern(READY);
        return this;
    }

    public int port() {
        return portIn(READY);
    }

    public int metricsPort() {
        return portIn(METRICS);
    }

    public ProcessHandle handle() {
        return process.toHandle();
    }

    /** All that it has written to standard output and standard error. */
    public String output() {
        try {
            return new String(Files.readAllBytes(log), UTF_8);
        } catch (IOException failure) {
            throw new UncheckedIOException(failure);
        }
    }

    /** Takes a name such as TERM, HUP, STOP or CONT. */
    public void signal(String name) {
        Command.of("sh", "-c", "kill -" + name + " " + process.pid()).run();
    }

    /** Sends SIGSTOP, and waits until it has taken effect. Other threads run on until one of them gets the signal. */
    public void freeze() {
        signal("STOP");
        Path status = Path.of("/proc", Long.toString(process.pid()), "status");
        Eventually.eventually(
                () -> assertThat(Command.of("cat", status.toString()).run()).contains("(stopped)"));
    }

    public void thaw() {
        signal("CONT");
    }

    /** Sends SIGKILL and waits for the end. */
    public void kill() {
        process.destroyForcibly();
        awaitExit();
    }

    public int awaitExit() {
        return process.onExit()
                .orTimeout(TIMEOUT.toSeconds(), TimeUnit.SECONDS)
                .join()
                .exitValue();
    }

    @Override
    public void close() {
        kill();
        log.toFile().delete();
    }

    private int portIn(Pattern line) {
        return Integer.parseInt(
                line.matcher(output()).results().findFirst().orElseThrow().group(1));
    }
}
