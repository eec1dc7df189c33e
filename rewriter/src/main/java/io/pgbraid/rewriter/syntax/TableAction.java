package io.pgbraid.rewriter.syntax;

import java.util.List;
import org.jspecify.annotations.Nullable;

/** One entry in the list of an ALTER TABLE, ALTER VIEW or ALTER INDEX. */
public sealed interface TableAction extends Syntax
        permits Unknown,
                TableAction.Add,
                TableAction.ChangeType,
                TableAction.SetExpression,
                TableAction.Attach,
                TableAction.Detach,
                TableAction.PlainAction {
    @Override
    default List<Syntax> children() {
        return List.of();
    }

    /** ADD of a column or a constraint. */
    record Add(Span span, TableElement element) implements TableAction {
        @Override
        public List<Syntax> children() {
            return Children.of(element);
        }
    }

    record ChangeType(
            Span span,
            String column,
            TypeName type,
            @Nullable Expression using) implements TableAction {
        @Override
        public List<Syntax> children() {
            return Children.of(using);
        }
    }

    /** SET DEFAULT or SET EXPRESSION. */
    record SetExpression(Span span, String column, Expression value) implements TableAction {
        @Override
        public List<Syntax> children() {
            return Children.of(value);
        }
    }

    record Attach(Span span, ObjectName partition, List<Expression> bounds) implements TableAction {
        @Override
        public List<Syntax> children() {
            return Children.of(bounds);
        }
    }

    /** If it is concurrent, CONCURRENTLY is its last token. */
    record Detach(Span span, ObjectName partition, boolean concurrently) implements TableAction {}

    /** One that holds no expression, such as DROP COLUMN, RENAME or OWNER TO. */
    record PlainAction(Span span) implements TableAction {}
}
