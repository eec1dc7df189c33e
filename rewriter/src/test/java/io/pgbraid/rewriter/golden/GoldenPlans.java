package io.pgbraid.rewriter.golden;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.DynamicTest.dynamicTest;

import io.pgbraid.metadata.PgException;
import io.pgbraid.testing.GoldenFile;
import java.util.List;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;

/**
 * Makes a test of each entry of a {@link GoldenFile}. To add a file, write {@code NAME.txt} with titles and statements,
 * put any further DDL and placements in {@code NAME.sql}, return {@link #tests} from a test factory in a class called
 * {@code Golden...Test}, and record.
 */
public final class GoldenPlans {
    /** Plans a statement, and gives the lines that the golden file holds for it. None may be blank. */
    @FunctionalInterface
    public interface Planning {
        List<String> plan(String sql, RecordedCluster cluster);
    }

    private GoldenPlans() {}

    public static Stream<DynamicTest> tests(String name, Planning planning) {
        if (RecordedCluster.RECORDING) {
            record(GoldenFile.read(name), planning);
        }
        RecordedCluster cluster = RecordedCluster.replaying(name);
        return GoldenFile.read(name).entries().stream()
                .map(entry -> dynamicTest(
                        entry.title(),
                        () -> assertThat(planOrRefusal(planning, entry, cluster))
                                .as(
                                        "%s: %s%nIf the new plan is right, run: %s",
                                        entry.title(), entry.sql(), RecordedCluster.HOW_TO_RECORD)
                                .isEqualTo(entry.plan())));
    }

    private static void record(GoldenFile file, Planning planning) {
        Recording recording = new Recording(file.name(), new TreeMap<>());
        try (LiveCluster live = LiveCluster.start(file)) {
            RecordedCluster cluster = RecordedCluster.recording(live, recording);
            List<GoldenFile.Entry> planned = file.entries().stream()
                    .map(entry ->
                            new GoldenFile.Entry(entry.title(), entry.sql(), planOrRefusal(planning, entry, cluster)))
                    .toList();
            new GoldenFile(file.name(), file.schema(), planned).write();
        }
        recording.write();
    }

    private static String planOrRefusal(Planning planning, GoldenFile.Entry entry, RecordedCluster cluster) {
        try {
            return String.join("\n", planning.plan(entry.sql(), cluster));
        } catch (PgException error) {
            String hint = error.fields().get('H');
            return "ERROR " + error.sqlState() + ": " + error.getMessage() + (hint == null ? "" : "\nHINT: " + hint);
        }
    }
}
