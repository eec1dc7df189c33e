package io.pgbraid.rewriter.syntax;

import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** A source of rows. A {@link Query} is one where it stands in parentheses. */
public sealed interface QueryBody extends Syntax
        permits Query, QueryBody.Select, QueryBody.Values, QueryBody.WholeTable, QueryBody.SetOperation {
    /**
     * A SELECT up to its WINDOW clause.
     *
     * @param distinct true also for DISTINCT ON
     * @param into the span of an INTO clause
     * @param groupBy ROLLUP, CUBE and GROUPING SETS are {@link Expression.Special}, and {@code ()} is an empty row
     */
    record Select(
            Span span,
            boolean distinct,
            List<Expression> distinctOn,
            List<SelectItem> items,
            @Nullable Span into,
            List<FromItem> from,
            @Nullable Expression where,
            List<Expression> groupBy,
            boolean groupDistinct,
            @Nullable Expression having,
            Map<String, Window> windows)
            implements QueryBody {
        @Override
        public List<Syntax> children() {
            return Children.of(distinctOn, items, from, where, groupBy, having, List.copyOf(windows.values()));
        }
    }

    record Values(Span span, List<Expression.Row> rows) implements QueryBody {
        @Override
        public List<Syntax> children() {
            return Children.of(rows);
        }
    }

    /** {@code TABLE name}. */
    record WholeTable(Span span, FromItem.Table table) implements QueryBody {
        @Override
        public List<Syntax> children() {
            return List.of(table);
        }
    }

    record SetOperation(Span span, SetOperator operator, boolean all, QueryBody left, QueryBody right)
            implements QueryBody {
        @Override
        public List<Syntax> children() {
            return List.of(left, right);
        }
    }

    enum SetOperator {
        UNION,
        INTERSECT,
        EXCEPT
    }
}
