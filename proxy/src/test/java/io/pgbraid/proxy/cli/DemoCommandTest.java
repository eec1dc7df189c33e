package io.pgbraid.proxy.cli;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.ProxyProcess;
import io.pgbraid.testing.WireClient;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

@Tag("long")
class DemoCommandTest {
    @TempDir
    Path directory;

    @Test
    void keepsItsDataOverARestartAndLeavesNoProcess() {
        try (ProxyProcess demo = start().awaitReady()) {
            eventually(() -> assertThat(demo.output()).contains("Ctrl-C"));
            assertThat(demo.output()).contains("psql -h 127.0.0.1 -p " + demo.port());
            try (WireClient client = WireClient.connect(demo.port(), "postgres")) {
                List<String> suggested =
                        demo.output().lines().filter(line -> line.endsWith(";")).toList();
                assertThat(suggested)
                        .isNotEmpty()
                        .allSatisfy(sql -> assertThat(client.run(sql).rows()).isNotEmpty());
                assertThat(client.run("DELETE FROM sample.orders WHERE id > 1500")
                                .tags())
                        .containsExactly("DELETE 500");
            }
            List<ProcessHandle> children = demo.handle().descendants().toList();
            demo.signal("TERM");
            assertThat(demo.awaitExit()).isZero();
            assertEnded(children);
        }
        try (ProxyProcess demo = start().awaitReady()) {
            try (WireClient client = WireClient.connect(demo.port(), "postgres")) {
                assertThat(client.value("SELECT count(*) FROM sample.orders")).isEqualTo("1500");
            }
            List<ProcessHandle> children = demo.handle().descendants().toList();
            demo.kill();
            assertEnded(children);
        }
        try (ProxyProcess demo = start("--nodes=3")) {
            assertThat(demo.awaitExit()).isEqualTo(1);
            assertThat(demo.output()).contains("holds 2 nodes");
        }
    }

    private ProxyProcess start(String... more) {
        Stream<String> usual =
                Stream.of("demo", "--port=0", "--metrics-port=0", "--data=" + directory.resolve("my data"));
        return ProxyProcess.start(
                List.of(), Stream.concat(usual, Stream.of(more)).toList());
    }

    /** A process that has ended but was not reaped yet has no command. */
    private static void assertEnded(List<ProcessHandle> processes) {
        assertThat(processes).isNotEmpty();
        eventually(() -> assertThat(processes)
                .noneMatch(
                        process -> process.isAlive() && process.info().command().isPresent()));
    }
}
