package io.pgbraid.proxy.schedule;

import io.pgbraid.testing.Response;
import java.util.Arrays;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;

/** A step, and how things stood once nothing more could happen without another. */
record Moment(Step step, Map<Integer, Response> answers, Set<Integer> waiting) {
    static final String DEADLOCK = "40P01";
    static final String SERIALIZATION_FAILURE = "40001";
    private static final String FOREIGN_KEY_VIOLATION = "23503";

    boolean has(String sqlState) {
        return answers.values().stream().anyMatch(answer -> sqlState.equals(answer.sqlState()));
    }

    /** Whether the session has failed at one row, which another order of its scan would have met sooner or later. */
    boolean hasMetBadRow(int session) {
        return answers.containsKey(session)
                && Arrays.asList(SERIALIZATION_FAILURE, FOREIGN_KEY_VIOLATION)
                        .contains(answers.get(session).sqlState());
    }

    @Override
    public String toString() {
        return new TreeMap<>(answers)
                .entrySet().stream()
                        .map(answer -> " s" + answer.getKey() + " " + describe(answer.getValue()))
                        .collect(
                                Collectors.joining(";", step + "  =>", waiting.isEmpty() ? "" : " waiting " + waiting));
    }

    private static String describe(Response answer) {
        return answer.sqlState() == null
                ? answer.tags() + (answer.rows().isEmpty() ? "" : " " + answer.lines())
                : answer.sqlState() + " " + answer.error().get('M');
    }
}
