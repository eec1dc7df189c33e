package io.pgbraid.rewriter.syntax;

import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * One key of an ORDER BY, with the defaults filled in.
 *
 * @param operator that of USING, unless it is a plain {@code <} or {@code >}
 */
public record SortItem(
        Span span,
        Expression expression,
        boolean descending,
        boolean nullsFirst,
        @Nullable String operator) implements Syntax {
    @Override
    public List<Syntax> children() {
        return List.of(expression);
    }
}
