package io.pgbraid.rewriter.syntax;

import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** An entry of FROM or USING. Its span includes its alias. */
public sealed interface FromItem extends Syntax {
    @Nullable
    Alias alias();

    /** The span starts at AS, if that is written. */
    record Alias(Span span, String name, List<String> columns) {}

    /**
     * A table, view or common table.
     *
     * @param sample a TABLESAMPLE clause
     */
    record Table(
            Span span,
            List<String> name,
            boolean only,
            @Nullable Alias alias,
            Expression.@Nullable Special sample) implements FromItem {
        static final String ROW_COUNT = "row count";

        /** The n of {@code TABLESAMPLE system_rows(n)}, which limits the rows as LIMIT does. */
        public Optional<Expression> sampledRows() {
            return sample != null
                            && sample.parts().get(0) instanceof Expression.Special count
                            && count.name().equals(ROW_COUNT)
                    ? Optional.of((Expression) count.parts().get(0))
                    : Optional.empty();
        }

        public String simpleName() {
            return name.get(name.size() - 1);
        }

        /** The name by which the rest of the query knows it. */
        public String visibleName() {
            return alias == null ? simpleName() : alias.name();
        }

        @Override
        public List<Syntax> children() {
            return Children.of(sample);
        }
    }

    record Derived(
            Span span,
            boolean lateral,
            Query query,
            @Nullable Alias alias) implements FromItem {
        @Override
        public List<Syntax> children() {
            return List.of(query);
        }
    }

    /** One call, or those of ROWS FROM. All may refer to earlier entries. */
    record Functions(
            Span span, List<Expression> calls, @Nullable Alias alias) implements FromItem {
        @Override
        public List<Syntax> children() {
            return Children.of(calls);
        }
    }

    /** CROSS JOIN is an inner join with no condition. */
    record Join(
            Span span,
            JoinKind kind,
            FromItem left,
            FromItem right,
            @Nullable Expression on,
            List<String> using,
            @Nullable String usingAlias,
            boolean natural,
            @Nullable Alias alias)
            implements FromItem {
        @Override
        public List<Syntax> children() {
            return Children.of(left, right, on);
        }
    }

    enum JoinKind {
        INNER,
        LEFT,
        RIGHT,
        FULL
    }
}
