package io.pgbraid.coordinator.write;

import io.pgbraid.rewriter.explain.Figure;
import io.pgbraid.rewriter.explain.Property;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.time.Duration;
import java.util.IdentityHashMap;
import java.util.Map;

/** What each primitive of one execution has done, for EXPLAIN ANALYZE. */
final class StepMeters {
    private record Outcome(long rows, long nanos) {}

    private final Map<Object, Outcome> outcomes = new IdentityHashMap<>();

    /** @param step a {@link WriteStep} or a {@link Preparation}, which has just ended */
    void record(Object step, long rows, long startNanos) {
        outcomes.put(step, new Outcome(rows, System.nanoTime() - startNanos));
    }

    /** None for a step that did not run. */
    Map<Figure, Number> figures(Object step) {
        Outcome outcome = outcomes.get(step);
        return outcome == null
                ? Map.of()
                : Map.of(
                        Figure.ACTUAL_ROWS,
                        outcome.rows,
                        Figure.ACTUAL_TIME,
                        Property.milliseconds(Duration.ofNanos(outcome.nanos)));
    }
}
