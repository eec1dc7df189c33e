package io.pgbraid.rewriter.syntax;

import java.util.List;
import org.jspecify.annotations.Nullable;

/** A query or a write. Its span includes its WITH clause. */
public sealed interface Statement extends SqlStatement permits Query, Statement.Write {
    @Nullable
    With with();

    sealed interface Write extends Statement {
        FromItem.Table table();

        @Nullable
        Returning returning();
    }

    /**
     * An INSERT.
     *
     * @param overriding the span of OVERRIDING SYSTEM VALUE or OVERRIDING USER VALUE
     * @param source null for DEFAULT VALUES
     */
    record Insert(
            Span span,
            @Nullable With with,
            FromItem.Table table,
            List<Target> columns,
            @Nullable Span overriding,
            @Nullable Query source,
            @Nullable OnConflict onConflict,
            @Nullable Returning returning)
            implements Write {
        @Override
        public List<Syntax> children() {
            return Children.of(with, table, columns, source, onConflict, returning);
        }
    }

    record Update(
            Span span,
            @Nullable With with,
            FromItem.Table table,
            List<Assignment> assignments,
            List<FromItem> from,
            @Nullable Expression where,
            @Nullable Returning returning)
            implements Write {
        @Override
        public List<Syntax> children() {
            return Children.of(with, table, assignments, from, where, returning);
        }
    }

    record Delete(
            Span span,
            @Nullable With with,
            FromItem.Table table,
            List<FromItem> using,
            @Nullable Expression where,
            @Nullable Returning returning)
            implements Write {
        @Override
        public List<Syntax> children() {
            return Children.of(with, table, using, where, returning);
        }
    }

    record Merge(
            Span span,
            @Nullable With with,
            FromItem.Table table,
            FromItem source,
            Expression on,
            List<MergeClause> clauses,
            @Nullable Returning returning)
            implements Write {
        @Override
        public List<Syntax> children() {
            return Children.of(with, table, source, on, clauses, returning);
        }
    }

    /** A column that is written, or a field or element of it if the span has several tokens. */
    record Target(Span span, String column, List<Syntax> subscripts) implements Syntax {
        @Override
        public List<Syntax> children() {
            return subscripts;
        }
    }

    /**
     * One entry of SET.
     *
     * @param multiple whether the targets stand in parentheses, so that the value is a row or a subquery
     */
    record Assignment(Span span, List<Target> targets, boolean multiple, Expression value) implements Syntax {
        @Override
        public List<Syntax> children() {
            return Children.of(targets, value);
        }
    }

    /** The span includes the keyword. */
    record Returning(Span span, List<SelectItem> items) implements Syntax {
        @Override
        public List<Syntax> children() {
            return Children.of(items);
        }
    }

    /**
     * An ON CONFLICT clause.
     *
     * @param arbiter the index's columns and expressions, and its predicate
     * @param assignments empty for DO NOTHING
     */
    record OnConflict(
            Span span,
            List<Expression> arbiter,
            List<Assignment> assignments,
            @Nullable Expression where) implements Syntax {
        @Override
        public List<Syntax> children() {
            return Children.of(arbiter, assignments, where);
        }
    }

    /**
     * One WHEN of a MERGE.
     *
     * @param values those of an INSERT; null for DEFAULT VALUES and the other actions
     */
    record MergeClause(
            Span span,
            MergeMatch match,
            @Nullable Expression condition,
            MergeAction action,
            List<Assignment> assignments,
            List<Target> columns,
            Expression.@Nullable Row values)
            implements Syntax {
        @Override
        public List<Syntax> children() {
            return Children.of(condition, assignments, columns, values);
        }
    }

    enum MergeMatch {
        MATCHED,
        NOT_MATCHED,
        NOT_MATCHED_BY_SOURCE
    }

    enum MergeAction {
        INSERT,
        UPDATE,
        DELETE,
        NOTHING
    }
}
