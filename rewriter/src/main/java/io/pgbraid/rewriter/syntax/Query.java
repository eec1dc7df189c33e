package io.pgbraid.rewriter.syntax;

import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A query with the clauses that apply to its whole result.
 *
 * @param limit of LIMIT or FETCH; null also for LIMIT ALL. A FETCH without a count has a literal with an empty span.
 */
public record Query(
        Span span,
        @Nullable With with,
        QueryBody body,
        List<SortItem> order,
        @Nullable Expression limit,
        @Nullable Expression offset,
        boolean withTies,
        List<Locking> locking)
        implements Statement, QueryBody {
    @Override
    public List<Syntax> children() {
        return Children.of(with, body, order, limit, offset);
    }

    /**
     * FOR UPDATE or one of its kin.
     *
     * @param strength the words after FOR, in upper case
     * @param tables the names after OF
     * @param waiting "NOWAIT", "SKIP LOCKED" or empty
     */
    public record Locking(Span span, String strength, List<String> tables, String waiting) {}
}
