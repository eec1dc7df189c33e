package io.pgbraid.rewriter.syntax;

import java.util.List;
import org.jspecify.annotations.Nullable;

/** A column, constraint or LIKE in the definition of a table or domain. */
public sealed interface TableElement extends Syntax
        permits Unknown,
                TableElement.ColumnDefinition,
                TableElement.Like,
                TableElement.DefaultValue,
                TableElement.Generated,
                TableElement.Check,
                TableElement.Exclusion,
                TableElement.References,
                TableElement.PlainConstraint {
    @Override
    default List<Syntax> children() {
        return List.of();
    }

    /**
     * A column.
     *
     * @param type null in a partition or a typed table, which only add constraints to their columns
     * @param constraints those that hold an expression or name a table
     */
    record ColumnDefinition(
            Span span, String name, @Nullable TypeName type, List<TableElement> constraints) implements TableElement {
        @Override
        public List<Syntax> children() {
            return Children.of(constraints);
        }
    }

    record Like(Span span, ObjectName table) implements TableElement {}

    record DefaultValue(Span span, Expression value) implements TableElement {
        @Override
        public List<Syntax> children() {
            return Children.of(value);
        }
    }

    /** {@code GENERATED ALWAYS AS (value)}. */
    record Generated(Span span, Expression value) implements TableElement {
        @Override
        public List<Syntax> children() {
            return Children.of(value);
        }
    }

    record Check(Span span, Expression condition) implements TableElement {
        @Override
        public List<Syntax> children() {
            return Children.of(condition);
        }
    }

    record Exclusion(
            Span span, List<Expression> keys, @Nullable Expression where) implements TableElement {
        @Override
        public List<Syntax> children() {
            return Children.of(keys, where);
        }
    }

    /**
     * A foreign key, of a column or of the table.
     *
     * @param referenced empty for the primary key
     */
    record References(Span span, List<String> columns, ObjectName table, List<String> referenced)
            implements TableElement {}

    /** PRIMARY KEY, UNIQUE or NOT NULL, written apart from its columns. */
    record PlainConstraint(Span span) implements TableElement {}
}
