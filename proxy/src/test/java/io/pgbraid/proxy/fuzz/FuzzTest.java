package io.pgbraid.proxy.fuzz;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.coordinator.copy.SplitterTarget;
import io.pgbraid.proxy.testing.Command;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Short seeded runs of Jazzer. {@code -Dseed} and {@code -Druns} give others, and a finding is printed in Base64. */
@Tag("long")
class FuzzTest {
    private static final long SEED = Long.getLong("seed", 1);
    private static final long RUNS = Long.getLong("runs", 30_000);

    @TempDir
    Path directory;

    @Test
    void wireDecoder() throws IOException {
        fuzz(
                WireTarget.class,
                List.of(
                        "Q\0\0\0\6x\0S\0\0\0\4",
                        "B\0\0\0\23\0\0\0\1\0\1\0\1\0\0\0\1x\0\0",
                        "\0\0\0\15\0\3\0\0a\0b\0\0"));
    }

    @Test
    void lexer() throws IOException {
        fuzz(
                LexerTarget.class,
                List.of(
                        "SELECT E'a\\x41\\u0041\\101', U&'\\0041' UESCAPE '!', U&\"\\+000041\", $q$;$q$, 'a'\n'b', x'1f'; -- c",
                        "CREATE FUNCTION f() BEGIN ATOMIC SELECT CASE WHEN 1e-3<>0x1_f THEN $12 END; END; /* /* */ */ \"a\"\"b\""));
    }

    @Test
    void copySplitter() throws IOException {
        fuzz(
                SplitterTarget.class,
                List.of("\0a\t\\x41\\N\n\\.\n", "\1a,\"b\"\"\n\"\r\n", "\2\"\\\"\",b\r", "\5\0\2\0\0\0\0\0\0\0\1x"));
    }

    private void fuzz(Class<?> target, List<String> samples) throws IOException {
        Path corpus = Files.createDirectory(directory.resolve("corpus"));
        for (int index = 0; index < samples.size(); index++) {
            Files.writeString(corpus.resolve("sample" + index), samples.get(index));
        }
        String report = Command.java("com.code_intelligence.jazzer.Jazzer")
                .with("--target_class=" + target.getName(), "--instrumentation_includes=io.pgbraid.**")
                .with(
                        "--custom_hook_includes=io.pgbraid.**",
                        "-seed=" + SEED,
                        "-runs=" + RUNS,
                        "-max_len=256",
                        "-timeout=20")
                .with(corpus.toString())
                .in(directory)
                .run();
        assertThat(report).contains("Done " + RUNS + " runs");
    }
}
