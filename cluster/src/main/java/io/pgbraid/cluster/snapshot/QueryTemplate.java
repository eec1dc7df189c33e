package io.pgbraid.cluster.snapshot;

import java.util.List;
import java.util.function.IntFunction;
import java.util.function.UnaryOperator;

/**
 * A query's text, cut at its parameters, so that a function on a node can run it with other parameters. {@code SELECT $2 +
 * 1} has the fragments {@code "SELECT "} and {@code " + 1"}, and the one parameter 2.
 *
 * @param fragments one more than there are parameters
 * @param locksRows whether it has FOR UPDATE or the like. A STABLE function may not lock rows, so none can open such a
 *     query. It follows each row to its newest version anyway.
 */
public record QueryTemplate(List<String> fragments, List<Integer> parameters, boolean locksRows) {
    /** For {@code pgbraid.open_scans}: each parameter is an element of one array, from which its cast takes it back. */
    String readingArray(int offset) {
        return fill(UnaryOperator.identity(), number -> "($1[" + (offset + number) + "])");
    }

    /** For PostgreSQL's {@code format}, with an argument for each parameter. */
    String asFormat() {
        return fill(fragment -> fragment.replace("%", "%%"), number -> "%" + number + "$s");
    }

    private String fill(UnaryOperator<String> text, IntFunction<String> parameter) {
        StringBuilder sql = new StringBuilder(text.apply(fragments.get(0)));
        for (int i = 0; i < parameters.size(); i++) {
            sql.append(parameter.apply(parameters.get(i))).append(text.apply(fragments.get(i + 1)));
        }
        return sql.toString();
    }
}
