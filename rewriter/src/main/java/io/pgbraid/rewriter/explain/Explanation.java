package io.pgbraid.rewriter.explain;

import java.util.List;
import java.util.Set;
import java.util.stream.Stream;

/**
 * All that EXPLAIN says of one statement. {@link ExplainText} and {@link ExplainJson} print it.
 *
 * @param header what comes before the plan, such as the route
 * @param fragments the same plan cut into pipelines, for EXPLAIN PHYSICAL; otherwise empty
 * @param footer what comes after the plan, such as the execution time
 */
public record Explanation(List<Property> header, ExplainNode plan, List<Section> fragments, List<Property> footer) {
    /**
     * One fragment of a plan.
     *
     * @param place where it runs, such as "on nodes"
     */
    public record Section(int id, String place, List<Property> properties, ExplainNode plan) {}

    public static Explanation of(List<Property> header, ExplainNode plan) {
        return new Explanation(header, plan, List.of(), List.of());
    }

    /** This explanation with more properties at the end of its footer. */
    public Explanation followedBy(List<Property> more) {
        return new Explanation(
                header,
                plan,
                fragments,
                Stream.concat(footer.stream(), more.stream()).toList());
    }

    /** This explanation without some figures, as COSTS OFF and TIMING OFF ask. */
    public Explanation without(Set<Figure> hidden) {
        return new Explanation(
                header,
                plan.without(hidden),
                fragments.stream()
                        .map(part -> new Section(part.id, part.place, part.properties, part.plan.without(hidden)))
                        .toList(),
                footer);
    }
}
