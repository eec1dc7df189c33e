package io.pgbraid.proxy.testing;

import java.util.ArrayList;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Statements that run in order on one connection. In a case file, a blank line ends a case and its first line is its
 * title. A statement ends at a semicolon that ends a line; {@code -- bind ["1", null]} after it gives parameters. COPY
 * data follows its statement, up to {@code \.}.
 */
public record Case(String title, List<Step> steps) {
    private static final Pattern STEP = Pattern.compile("(.*?;)(?: -- bind ([^\n]*))?(?:\n|\\z)", Pattern.DOTALL);
    private static final Pattern COPY_DATA = Pattern.compile("(.*?)^\\\\\\.\n?", Pattern.DOTALL | Pattern.MULTILINE);
    private static final Pattern PARAMETER = Pattern.compile("null|\"((?:[^\"\\\\]|\\\\.)*)\"");
    private static final Pattern WRITE = Pattern.compile("\\b(INSERT|UPDATE|DELETE|MERGE|CREATE|TRUNCATE|STDIN)\\b");
    private static final Pattern PLACEMENT = Pattern.compile(
            "SELECT (create_(distributed|reference)_|undistribute_)(table|function)", Pattern.CASE_INSENSITIVE);

    /** One statement. Its parameters are null if it has no bind comment. */
    public record Step(String sql, @Nullable List<@Nullable String> parameters, String copyData) {
        /** Whether only the proxy knows this statement. */
        boolean isPlacement() {
            return PLACEMENT.matcher(sql).lookingAt();
        }
    }

    public static List<Case> parseFile(String text) {
        return Stream.of(text.strip().split("\n\n"))
                .map(block -> block.split("\n", 2))
                .map(parts -> parse(parts[0].replaceFirst("^-- ", ""), parts[1]))
                .toList();
    }

    public static Case parse(String title, String script) {
        List<Step> steps = new ArrayList<>();
        String rest = script;
        for (Matcher step = STEP.matcher(rest); step.lookingAt(); step = STEP.matcher(rest)) {
            rest = rest.substring(step.end());
            String data = "";
            Matcher copy = COPY_DATA.matcher(rest);
            if (step.group(1).contains("FROM STDIN") && copy.lookingAt()) {
                data = copy.group(1);
                rest = rest.substring(copy.end());
            }
            steps.add(new Step(step.group(1), step.group(2) == null ? null : parameters(step.group(2)), data));
        }
        if (!rest.isBlank()) {
            throw new IllegalArgumentException("a statement lacks its semicolon in: " + title);
        }
        return new Case(title, steps);
    }

    boolean writes() {
        return steps.stream().anyMatch(step -> WRITE.matcher(step.sql()).find());
    }

    private static List<@Nullable String> parameters(String array) {
        return PARAMETER
                .matcher(array)
                .results()
                .map(match -> match.group(1) == null ? null : match.group(1).translateEscapes())
                .toList();
    }
}
