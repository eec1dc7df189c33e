package io.pgbraid.rewriter.golden;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.metadata.catalog.BuiltIns;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.statistics.Statistics;
import io.pgbraid.rewriter.bind.Describer;
import java.util.List;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Function;

/**
 * A cluster of two nodes as the planner sees it, replayed from a recording. With {@code -Drecord}, real servers answer
 * and the recording is written anew. Their answers pass through the same text form, so both modes give the same plans.
 */
public final class RecordedCluster {
    static final boolean RECORDING = Boolean.getBoolean("record");
    static final String HOW_TO_RECORD = "mvn test -pl rewriter -am -Dtest='Golden*Test' -Drecord";

    private final Function<String, List<String>> answers;
    private final Scope scope;

    private RecordedCluster(Function<String, List<String>> answers, BuiltIns builtIns) {
        this.answers = answers;
        this.scope = new Scope(
                Questions.catalog(answers.apply(Questions.CATALOG), builtIns),
                "postgres",
                List.of("pg_catalog", "public"),
                Set.of(),
                UTF_8,
                true);
    }

    /** Replays the recording of a golden file, in either mode. It knows the types that the file's statements need. */
    public static RecordedCluster replaying(String name) {
        List<String> builtIns = replay(Recording.read(Questions.BUILT_INS)).apply(Questions.BUILT_INS);
        return new RecordedCluster(replay(Recording.read(name)), Questions.builtIns(builtIns));
    }

    private static Function<String, List<String>> replay(Recording recording) {
        return question -> {
            List<String> answer = recording.answers().get(question);
            if (answer == null) {
                // Not an exception, which the planner might take for the node's answer.
                throw new AssertionError("%s.recorded has no answer to: %s%nRecord it with: %s"
                        .formatted(recording.name(), question, HOW_TO_RECORD));
            }
            return answer;
        };
    }

    /** Asks the live cluster, and notes each answer in the recording. All recordings share one file of built-ins. */
    static RecordedCluster recording(LiveCluster live, Recording recording) {
        Recording shared = new Recording(Questions.BUILT_INS, new TreeMap<>());
        List<String> builtIns = shared.answers().computeIfAbsent(Questions.BUILT_INS, live::answer);
        shared.write();
        return new RecordedCluster(
                question -> recording.answers().computeIfAbsent(question, live::answer), Questions.builtIns(builtIns));
    }

    /** That of the tables' owner, with schema public on the search path. */
    public Scope scope() {
        return scope;
    }

    public Statistics statistics() {
        return table -> Questions.statistics(answers.apply(Questions.STATISTICS + table.qualifiedName()));
    }

    public Describer describer() {
        return (sql, parameterTypes) -> Questions.description(answers.apply(Questions.describe(sql, parameterTypes)));
    }
}
