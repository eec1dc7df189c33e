package io.pgbraid.proxy.schedule;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.testing.Answers;
import io.pgbraid.testing.Response;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Supplier;

/**
 * Runs a recorded schedule on the proxy, and requires the same answers and the same waits. Four things may differ:
 *
 * <ul>
 *   <li>the victim of a real deadlock;
 *   <li>whether a statement with no order meets a locked row before the row that makes it fail anyway;
 *   <li>40001 for a statement that waited for a row which then changed nodes, as with PostgreSQL's partitions;
 *   <li>when a SERIALIZABLE transaction of several nodes gets 40001 for its dependencies, since each node sees only some.
 * </ul>
 */
final class Replayer {
    private static final Duration PATIENCE = Duration.ofSeconds(Integer.getInteger("patience", 20));

    private final Sessions sessions;
    private final Supplier<LockWaits> waits;
    private final boolean takesTickets;
    private final List<Moment> seen = new ArrayList<>();
    private final Map<Integer, Step> latest = new HashMap<>();
    private final Set<Integer> changedKeys = new HashSet<>();

    Replayer(Sessions sessions, Supplier<LockWaits> waits, boolean takesTickets) {
        this.takesTickets = takesTickets;
        this.sessions = sessions;
        this.waits = waits;
    }

    List<Moment> seen() {
        return seen;
    }

    /** Whether both sides came to the end in the same way, so that their tables must now be equal. */
    boolean replay(List<Moment> schedule) {
        for (int at = 0; at < schedule.size(); at++) {
            Moment expected = schedule.get(at);
            Moment actual = run(expected);
            if (expected.has(Moment.DEADLOCK)) {
                assertThat(actual.has(Moment.DEADLOCK)).as("a victim").isTrue();
                return false;
            }
            if (metMovedRow(expected, actual)
                    || (takesTickets && !failedForDependencies(expected).equals(failedForDependencies(actual)))) {
                return false;
            }
            List<Moment> rest = schedule.subList(at, schedule.size());
            Optional<Integer> doomed = latest.keySet().stream()
                    .filter(session -> expected.waiting().contains(session)
                            != actual.waiting().contains(session))
                    .filter(session -> isDoomedInAnyOrder(session, rest))
                    .findFirst();
            if (doomed.isPresent()) {
                assertFailsInTheEnd(doomed.get(), rest, actual);
                return false;
            }
            assertThat(actual.waiting())
                    .as("who waits after %s", expected.step())
                    .isEqualTo(expected.waiting());
            expected.answers()
                    .forEach((session, answer) -> Answers.assertSame(
                            latest.get(session).sql(), answer, actual.answers().get(session)));
        }
        return true;
    }

    private Moment run(Moment expected) {
        Step step = expected.step();
        latest.put(step.session(), step);
        if (step.kind() == Step.Kind.KEY_CHANGE) {
            changedKeys.add(step.session());
        }
        sessions.start(step);
        Map<Integer, Response> answers = new HashMap<>();
        Instant deadline = Instant.now().plus(PATIENCE);
        Moment actual;
        int calmLooks = 0;
        // The nodes are not read at one instant, so a wait counts when it is seen twice.
        do {
            LockSupport.parkNanos(Duration.ofMillis(1).toNanos());
            answers.putAll(sessions.takeAnswers());
            actual = new Moment(step, answers, sessions.running());
            calmLooks = isCalm(expected, actual) ? calmLooks + 1 : 0;
        } while (calmLooks < 2 && !actual.waiting().isEmpty() && Instant.now().isBefore(deadline));
        seen.add(actual);
        return actual;
    }

    private boolean isCalm(Moment expected, Moment actual) {
        if (expected.has(Moment.DEADLOCK)) {
            return actual.has(Moment.DEADLOCK);
        }
        boolean mayWait = actual.waiting().stream()
                .allMatch(session ->
                        (takesTickets && !failedForDependencies(expected).isEmpty())
                                || expected.waiting().contains(session)
                                || isDoomedInAnyOrder(session, List.of(expected)));
        return mayWait && (actual.waiting().isEmpty() || waits.get().hold(actual.waiting()));
    }

    private static Set<Integer> failedForDependencies(Moment moment) {
        Set<Integer> failed = new HashSet<>(moment.answers().keySet());
        failed.removeIf(session ->
                !String.valueOf(moment.answers().get(session).error().get('M')).contains("read/write dependencies"));
        return failed;
    }

    private boolean metMovedRow(Moment expected, Moment actual) {
        return expected.step().sql().equals("COMMIT")
                && changedKeys.contains(expected.step().session())
                && !expected.has(Moment.SERIALIZATION_FAILURE)
                && actual.answers().entrySet().stream()
                        .filter(answer -> answer.getKey() != expected.step().session())
                        .anyMatch(answer -> latest.get(answer.getKey()).sql().contains("items")
                                && Moment.SERIALIZATION_FAILURE.equals(
                                        answer.getValue().sqlState()));
    }

    private boolean isDoomedInAnyOrder(int session, List<Moment> rest) {
        return latest.get(session).kind() == Step.Kind.UNORDERED
                && rest.stream().anyMatch(moment -> moment.hasMetBadRow(session));
    }

    /** All that is left of the schedule is the ends of transactions. */
    private void assertFailsInTheEnd(int session, List<Moment> rest, Moment first) {
        Response answer = first.answers().get(session);
        for (Moment next : rest.subList(1, rest.size())) {
            if (answer == null && next.step().session() != session) {
                Set<Integer> mayWait = new HashSet<>(sessions.running());
                answer = run(new Moment(next.step(), Map.of(), mayWait))
                        .answers()
                        .get(session);
            }
        }
        assertThat(answer).as("the answer of s%d", session).isNotNull();
        assertThat(rest.stream().filter(moment -> moment.hasMetBadRow(session)).findFirst())
                .map(moment -> moment.answers().get(session).sqlState())
                .contains(answer.sqlState());
    }
}
