package io.pgbraid.rewriter.mode;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * What the comments of a statement ask for, as in {@code EXECUTOR_MODE=MPP MPP_PARALLELISM=8}.
 *
 * @param problems one sentence for each hint that was not understood
 */
public record Hints(Optional<ExecutorMode> mode, OptionalInt parallelism, List<String> problems) {
    public static final Hints NONE = new Hints(Optional.empty(), OptionalInt.empty(), List.of());
    private static final String USAGE =
            "The hints are EXECUTOR_MODE=TP_LOCAL, AP_LOCAL or MPP, and MPP_PARALLELISM=1 to 64.";

    private static final int MAX_PARALLELISM = 64;
    private static final int MAX_PROBLEMS = 5;
    private static final int MAX_LENGTH = 1000;
    private static final Pattern COMMENT = Pattern.compile("--[^\\n\\r]*+|/\\*(.*?)\\*/", Pattern.DOTALL);
    private static final Pattern OPENING = Pattern.compile("/\\*(?:\\+|\\s*+TDDL)", Pattern.CASE_INSENSITIVE);
    private static final Pattern PREFIX = Pattern.compile("^\\+?\\s*TDDL\\s*:|^\\+");

    /** Hints with arguments in parentheses are for pg_hint_plan. */
    private static final Pattern FOREIGN = Pattern.compile("\\w++\\s*+\\([^=]*\\)");

    private static final Pattern ITEM = Pattern.compile("([^\\s,=]+)(?:\\s*=\\s*'?([^\\s,']*)'?)?");

    /** Reads the comments before the statement and after each of its tokens. */
    public static Hints of(SqlText statement) {
        String text = statement.text();
        Hints hints = NONE;
        if (!text.contains("/*") || !OPENING.matcher(text).find()) {
            return hints;
        }
        for (int token = 0; token <= statement.size(); token++) {
            int from = token == 0 ? 0 : statement.end(token - 1);
            Matcher comment = COMMENT.matcher(text).region(from, statement.start(token));
            while (comment.find()) {
                hints = comment.group(1) == null ? hints : hints.withComment(comment.group(1));
            }
        }
        return hints;
    }

    /** The problems, as warnings for the client. */
    public List<PgException> warnings() {
        return problems.stream()
                .map(problem -> new PgException(SqlState.WARNING, problem)
                        .withSeverity("WARNING")
                        .withHint(USAGE))
                .toList();
    }

    private Hints withComment(String body) {
        Matcher prefix = PREFIX.matcher(body.toUpperCase(Locale.ROOT));
        if (body.length() > MAX_LENGTH || !prefix.find()) {
            return this;
        }
        Hints hints = this;
        Matcher item = ITEM.matcher(FOREIGN.matcher(prefix.replaceFirst("")).replaceAll(" "));
        while (item.find()) {
            hints = hints.with(item.group(1), Objects.requireNonNullElse(item.group(2), ""));
        }
        return hints;
    }

    private Hints with(String name, String value) {
        if (name.equals("EXECUTOR_MODE")) {
            return Stream.of(ExecutorMode.values())
                    .filter(candidate -> candidate.name().equals(value))
                    .findFirst()
                    .map(chosen -> new Hints(Optional.of(chosen), parallelism, problems))
                    .orElseGet(() -> withBadValue(name, value));
        }
        if (name.equals("MPP_PARALLELISM")) {
            int count = value.matches("[0-9]{1,3}") ? Integer.parseInt(value) : 0;
            return count >= 1 && count <= MAX_PARALLELISM
                    ? new Hints(mode, OptionalInt.of(count), problems)
                    : withBadValue(name, value);
        }
        return withProblem("unknown hint \"" + name + "\" is ignored");
    }

    private Hints withBadValue(String name, String value) {
        return withProblem("hint " + name + " is ignored, because \"" + value + "\" is not a valid value");
    }

    private Hints withProblem(String problem) {
        return problems.size() < MAX_PROBLEMS
                ? new Hints(mode, parallelism, PlanNode.concat(problems, List.of(problem)))
                : this;
    }
}
