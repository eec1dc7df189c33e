package io.pgbraid.executor.memory;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledOnOs;
import org.junit.jupiter.api.condition.OS;
import org.junit.jupiter.api.io.TempDir;

class SpillFileTest {
    /** Every write to this device fails as on a full disk. */
    @Test
    @EnabledOnOs(OS.LINUX)
    void aFullDiskIsReportedAsPostgresDoes(@TempDir Path directory) throws IOException {
        SpillSpace space = new SpillSpace(directory, 1 << 20);
        try (SpillFile file = new SpillFile(space, FileChannel.open(Path.of("/dev/full"), StandardOpenOption.WRITE))) {
            assertFails(
                    () -> file.append(ByteBuffer.allocate(100)),
                    SqlState.DISK_FULL,
                    "write to",
                    "No space left on device");
        }
        assertThat(space.usedBytes()).isZero();
    }

    @Test
    void anyOtherTroubleIsAnIoError(@TempDir Path directory) throws IOException {
        Path notADirectory = Files.createFile(directory.resolve("file"));
        for (Path place : List.of(notADirectory, notADirectory.resolve("below"))) {
            assertFails(
                    () -> new SpillFile(new SpillSpace(place, 100)).close(),
                    SqlState.IO_ERROR,
                    "create",
                    "Not a directory");
        }
        try (SpillFile file = new SpillFile(new SpillSpace(directory, 100))) {
            assertFails(() -> file.read(0, 1), SqlState.IO_ERROR, "read", "Unexpected end of file");
        }
    }

    @Test
    void blocksAreFoundWhetherOrNotTheirIndexIsOnDisk(@TempDir Path directory) {
        try (BlockFile file = new BlockFile(new SpillSpace(directory, 1 << 20))) {
            for (int block = 0; block < 1100; block++) {
                file.append(ByteBuffer.allocate(4 + block % 5).putInt(0, block));
                assertThat(file.read(block / 2).getInt()).isEqualTo(block / 2);
                assertThat(file.read(block).limit()).isEqualTo(4 + block % 5);
            }
        }
    }

    private static void assertFails(Runnable action, String sqlState, String verb, String reason) {
        assertThatThrownBy(action::run).isInstanceOfSatisfying(PgException.class, error -> {
            assertThat(error.sqlState()).isEqualTo(sqlState);
            assertThat(error.fields().get('M'))
                    .isEqualTo("could not " + verb + " a temporary file of the proxy: " + reason);
        });
    }
}
