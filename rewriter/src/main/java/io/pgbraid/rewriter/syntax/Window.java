package io.pgbraid.rewriter.syntax;

import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What follows OVER, or AS in a WINDOW clause.
 *
 * @param base the named window that this one builds on
 */
public record Window(
        Span span,
        @Nullable String base,
        List<Expression> partition,
        List<SortItem> order,
        @Nullable Frame frame) implements Syntax {
    @Override
    public List<Syntax> children() {
        return frame == null
                ? Children.of(partition, order)
                : Children.of(
                        partition, order, frame.start().offset(), frame.end().offset());
    }

    public record Frame(Span span, Unit unit, Bound start, Bound end, Exclusion exclusion) {}

    public record Bound(BoundKind kind, @Nullable Expression offset) {}

    public enum Unit {
        ROWS,
        RANGE,
        GROUPS
    }

    public enum BoundKind {
        UNBOUNDED_PRECEDING,
        PRECEDING,
        CURRENT_ROW,
        FOLLOWING,
        UNBOUNDED_FOLLOWING
    }

    public enum Exclusion {
        NO_OTHERS,
        CURRENT_ROW,
        GROUP,
        TIES
    }
}
