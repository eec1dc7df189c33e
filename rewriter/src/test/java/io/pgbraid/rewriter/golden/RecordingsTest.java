package io.pgbraid.rewriter.golden;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pgbraid.testing.GoldenFile;
import java.util.List;
import java.util.TreeMap;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Golden plans are only as true as their recordings, so every recorded question is put to a real server again. */
class RecordingsTest {
    private static final int MINOR_VERSIONS = 10_000;
    private static final int VERSION_17 = 170_000;
    private static final Pattern SYNTAX_OF_17 = Pattern.compile("MERGE .* (NOT MATCHED BY|RETURNING) ");

    static List<String> goldenFiles() {
        return GoldenFile.names();
    }

    @ParameterizedTest
    @MethodSource("goldenFiles")
    void aRealServerGivesTheRecordedAnswers(String name) {
        TreeMap<String, List<String>> recorded =
                new TreeMap<>(Recording.read(name).answers());
        recorded.putAll(Recording.read(Questions.BUILT_INS).answers());
        int version = Questions.builtIns(recorded.get(Questions.BUILT_INS)).serverVersion();
        try (LiveCluster live = LiveCluster.start(GoldenFile.read(name))) {
            if (live.serverVersion() / MINOR_VERSIONS != version / MINOR_VERSIONS) {
                // Another major version has other built-ins and prints definitions in its own way, but types must
                // agree.
                recorded.keySet().removeIf(question -> !question.startsWith(Questions.DESCRIBE));
            }
            if (live.serverVersion() < VERSION_17) {
                recorded.keySet().removeIf(SYNTAX_OF_17.asPredicate());
            }
            recorded.forEach((question, answer) -> assertThat(withoutVersion(live.answer(question)))
                    .as("%s%nRecord again with: %s", question, RecordedCluster.HOW_TO_RECORD)
                    .containsExactlyElementsOf(withoutVersion(answer)));
        }
    }

    private static List<String> withoutVersion(List<String> answer) {
        return answer.stream().filter(line -> !line.startsWith("version: ")).toList();
    }

    @Test
    void aMissingAnswerSaysHowToRecordIt() {
        assertThatThrownBy(
                        () -> RecordedCluster.replaying("planning").describer().describe("SELECT 'new'", List.of()))
                .isInstanceOf(AssertionError.class)
                .hasMessageContainingAll("planning.recorded", "SELECT 'new'", "-Drecord");
    }
}
