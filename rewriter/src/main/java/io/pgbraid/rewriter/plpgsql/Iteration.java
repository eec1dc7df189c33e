package io.pgbraid.rewriter.plpgsql;

import io.pgbraid.rewriter.syntax.Children;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** What stands before LOOP. */
public sealed interface Iteration extends Syntax {
    @Override
    default List<Syntax> children() {
        return List.of();
    }

    /** A plain LOOP. Its span is empty. */
    record Endless(Span span) implements Iteration {}

    record While(Span span, EmbeddedSql condition) implements Iteration {
        @Override
        public List<Syntax> children() {
            return Children.of(condition);
        }
    }

    /** {@code FOR variable IN first .. last BY step}, which declares its variable. */
    record OverIntegers(
            Span span,
            String variable,
            boolean reverse,
            EmbeddedSql first,
            EmbeddedSql last,
            @Nullable EmbeddedSql step)
            implements Iteration {
        @Override
        public List<Syntax> children() {
            return Children.of(first, last, step);
        }
    }

    /** {@code FOR targets IN source}. Over a cursor, it declares its one target as a record. */
    record OverRows(Span span, List<AssignmentTarget> targets, QuerySource source) implements Iteration {
        @Override
        public List<Syntax> children() {
            return Children.of(targets, source);
        }
    }

    /**
     * FOREACH.
     *
     * @param slice the dimensions of each piece, or 0 for single elements
     */
    record OverArray(Span span, List<AssignmentTarget> targets, int slice, EmbeddedSql array) implements Iteration {
        @Override
        public List<Syntax> children() {
            return Children.of(targets, array);
        }
    }
}
