package io.pgbraid.rewriter.golden;

import io.pgbraid.testing.GoldenFile;
import io.pgbraid.testing.Resources;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.SortedMap;
import java.util.TreeMap;

/**
 * Questions to a cluster with their answers, as a file {@code NAME.recorded}. A question starts in the first column, and
 * each line of its answer is indented. A tab starts a line that continues the one before it.
 */
record Recording(String name, SortedMap<String, List<String>> answers) {
    private static final String HEADER = "# Recorded from PostgreSQL. Do not edit: see docs/development.md.\n";
    private static final String INDENT = "  ";

    /** Empty if there is no such file yet. */
    static Recording read(String name) {
        Recording recording = new Recording(name, new TreeMap<>());
        if (!Files.exists(recording.file())) {
            return recording;
        }
        List<String> answer = new ArrayList<>();
        for (String wrapped :
                Resources.read(recording.file()).substring(HEADER.length()).split("\n(?!\t)")) {
            String line = wrapped.replace("\n\t", "\n");
            if (line.startsWith(INDENT)) {
                answer.add(line.substring(INDENT.length()));
            } else {
                answer = new ArrayList<>();
                recording.answers.put(line, answer);
            }
        }
        return recording;
    }

    void write() {
        StringBuilder text = new StringBuilder(HEADER);
        answers.forEach((question, answer) -> {
            text.append(wrapped(question));
            answer.forEach(line -> text.append(wrapped(INDENT + line)));
        });
        Resources.write(file(), text.toString());
    }

    private static String wrapped(String line) {
        return line.replace("\n", "\n\t") + "\n";
    }

    private Path file() {
        return GoldenFile.DIRECTORY.resolve(name + ".recorded");
    }
}
