package io.pgbraid.rewriter.explain;

import java.time.Duration;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * The options of an EXPLAIN, with PostgreSQL's defaults. A node judges whether they are valid.
 *
 * @param switches the Boolean options that the user wrote, by their names in lower case
 * @param format in lower case
 */
public record ExplainOptions(Map<String, Boolean> switches, String format) {
    /** VERBOSE needs nothing more, because a plan always shows its expressions and the SQL for the nodes. */
    private static final Set<String> FOLLOWED =
            Set.of("analyze", "costs", "generic_plan", "summary", "timing", "verbose");

    public boolean analyze() {
        return switches.getOrDefault("analyze", false);
    }

    public boolean genericPlan() {
        return switches.getOrDefault("generic_plan", false);
    }

    public boolean isText() {
        return format.equals("text");
    }

    /** Whether {@link #print} knows the format. */
    public boolean isPrintable() {
        return isText() || format.equals("json");
    }

    /** The options that ask for figures which only a node has, such as BUFFERS. */
    public List<String> unsupported() {
        return switches.keySet().stream()
                .filter(name -> switches.getOrDefault(name, false) && !FOLLOWED.contains(name))
                .sorted()
                .toList();
    }

    /** The rows of the result: one for each line of text, or one for the whole JSON document. */
    public List<String> print(Explanation explanation, Duration planning, Duration execution) {
        Set<Figure> hidden = EnumSet.noneOf(Figure.class);
        if (!switches.getOrDefault("costs", true)) {
            hidden.add(Figure.PLAN_ROWS);
        }
        if (!switches.getOrDefault("timing", true)) {
            hidden.add(Figure.ACTUAL_TIME);
        }
        List<Property> times = new ArrayList<>();
        // Tools expect both times in JSON. The text shows the planning time only on request.
        if (switches.getOrDefault("summary", analyze() && !isText())) {
            times.add(Property.time("Planning Time", planning));
        }
        if (analyze() && switches.getOrDefault("summary", true)) {
            times.add(Property.time("Execution Time", execution));
        }
        Explanation shown = explanation.without(hidden).followedBy(times);
        return isText() ? ExplainText.lines(shown) : List.of(ExplainJson.document(shown));
    }
}
