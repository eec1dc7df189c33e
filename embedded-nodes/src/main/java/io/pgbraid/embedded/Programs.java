package io.pgbraid.embedded;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.security.auth.module.UnixSystem;
import io.zonky.test.db.postgres.util.LinuxUtils;
import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Runs PostgreSQL's programs, which refuse to run as root, and ties a server's life to this JVM's. */
final class Programs {
    private static final int NOBODY = 65534;
    private static final boolean ROOT = new UnixSystem().getUid() == 0;
    private static final boolean CHANGES_USER = ROOT && !LinuxUtils.isUnshareAvailable();

    /** Its standard input ends when the JVM does, be it by SIGKILL. */
    private static final String GUARD_SCRIPT = """
            trap '' HUP INT TERM
            read -r never
            kill -INT "$1"
            kill -CONT "$1" $(cat "/proc/$1/task/$1/children")
            [ -n "$2" ] || exit
            for second in 1 2 3 4 5 6 7 8 9 10; do [ -e "$2/postmaster.pid" ] && sleep 1; done
            rm -rf "$2"
            """;

    private Programs() {}

    /** Makes a directory usable by the user that the server runs as. */
    static void handOver(Path directory) throws IOException {
        if (CHANGES_USER) {
            try (Stream<Path> files = Files.walk(directory)) {
                for (Path file : files.toList()) {
                    Files.setAttribute(file, "unix:uid", NOBODY, LinkOption.NOFOLLOW_LINKS);
                }
            }
        }
    }

    static ProcessBuilder command(String program, List<String> arguments) throws IOException {
        List<String> command = new ArrayList<>();
        // In a session of its own, a server misses the terminal's Ctrl-C, so we can stop the proxy first.
        if (Files.isExecutable(Path.of("/usr/bin/setsid"))) {
            command.add("/usr/bin/setsid");
        }
        if (CHANGES_USER) {
            command.addAll(List.of("setpriv", "--reuid=" + NOBODY, "--regid=" + NOBODY, "--clear-groups"));
        } else if (ROOT) {
            command.addAll(List.of("unshare", "-U"));
        }
        command.add(Binaries.program(program).toString());
        command.addAll(arguments);
        ProcessBuilder builder =
                new ProcessBuilder(command).directory(new File("/")).redirectErrorStream(true);
        builder.environment().keySet().removeIf(name -> name.startsWith("PG") || name.startsWith("LC_"));
        builder.environment().put("LANG", "C");
        return builder;
    }

    static void run(String program, List<String> arguments) throws IOException {
        Process process = command(program, arguments).start();
        String output = new String(process.getInputStream().readAllBytes(), UTF_8);
        if (process.onExit().join().exitValue() != 0) {
            throw new IOException(program + " failed: " + output.strip());
        }
    }

    /** A process that has ended meanwhile is no failure. */
    static void signal(String name, List<ProcessHandle> processes) {
        String ids =
                processes.stream().map(process -> Long.toString(process.pid())).collect(Collectors.joining(" "));
        try {
            new ProcessBuilder("sh", "-c", "kill -" + name + " " + ids)
                    .redirectErrorStream(true)
                    .redirectOutput(ProcessBuilder.Redirect.DISCARD)
                    .start()
                    .onExit()
                    .join();
        } catch (IOException failure) {
            throw new UncheckedIOException(failure);
        }
    }

    /** If this JVM dies before the server, stops the server and removes its directory, if one is given. */
    static void guard(Process server, @Nullable Path temporaryDirectory) throws IOException {
        String directory = Objects.toString(temporaryDirectory, "");
        Process guard = new ProcessBuilder("sh", "-c", GUARD_SCRIPT, "guard", Long.toString(server.pid()), directory)
                .redirectErrorStream(true)
                .redirectOutput(ProcessBuilder.Redirect.DISCARD)
                .start();
        // Through the handle, since Process.destroy would close the input first and so set the script off.
        server.onExit().thenRun(() -> guard.toHandle().destroyForcibly());
    }
}
