package io.pgbraid.proxy.schedule;

import io.pgbraid.testing.Response;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.IntPredicate;
import java.util.function.Supplier;
import java.util.stream.IntStream;

/**
 * Makes up a schedule while it runs on the plain server, and notes what happens. It steers clear of what PostgreSQL
 * leaves to chance: of two sessions that would wake together it cancels the second, and once the order of a scan
 * matters it only ends transactions.
 */
final class Recorder {
    private static final int STEPS = 16;

    private final Sessions sessions;
    private final Supplier<LockWaits> waits;
    private final StepGenerator generator;
    private final List<Moment> moments = new ArrayList<>();
    private final char[] statuses;

    Recorder(Sessions sessions, int count, Supplier<LockWaits> waits, StepGenerator generator) {
        this.sessions = sessions;
        this.waits = waits;
        this.generator = generator;
        statuses = new char[count];
        Arrays.fill(statuses, 'I');
    }

    /** The schedule ends with all transactions over, or with a deadlock. */
    List<Moment> record() {
        while (moments.size() < STEPS && !isDeadlocked()) {
            int session = generator.pick(free(any -> true));
            Step step = generator.next(session, statuses[session]);
            boolean unordered = step.kind() == Step.Kind.UNORDERED;
            if (unordered && !sessions.running().isEmpty()) {
                continue;
            }
            Moment moment = run(step);
            if (unordered && (!moment.waiting().isEmpty() || moment.hasMetBadRow(session))) {
                break;
            }
        }
        IntPredicate inBlock = session -> statuses[session] != 'I';
        while (!isDeadlocked() && !free(inBlock).isEmpty()) {
            run(generator.end(generator.pick(free(inBlock))));
        }
        return moments;
    }

    private Moment run(Step step) {
        sessions.start(step);
        Map<Integer, Response> answers = new HashMap<>();
        LockWaits now;
        do {
            answers.putAll(sessions.takeAnswers());
            now = waits.get();
        } while (!now.hold(sessions.running()));
        answers.forEach((session, answer) -> statuses[session] = answer.status());
        Moment moment = new Moment(step, answers, sessions.running());
        moments.add(moment);
        if (!isDeadlocked()) {
            moment.waiting().stream()
                    .sorted()
                    .filter(now::races)
                    .reduce((first, second) -> first == step.session() ? first : second)
                    .ifPresent(session -> run(Step.cancel(session)));
        }
        return moment;
    }

    private boolean isDeadlocked() {
        return !moments.isEmpty() && moments.get(moments.size() - 1).has(Moment.DEADLOCK);
    }

    private List<Integer> free(IntPredicate wanted) {
        return IntStream.range(0, statuses.length)
                .filter(wanted)
                .filter(session -> !sessions.running().contains(session))
                .boxed()
                .toList();
    }
}
