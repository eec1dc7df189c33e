package io.pgbraid.rewriter.plpgsql;

import io.pgbraid.rewriter.syntax.Children;
import io.pgbraid.rewriter.syntax.Scrolling;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** One entry of a DECLARE section, or a parameter of a cursor. */
public sealed interface Declaration extends Syntax {
    String name();

    /** @param collation empty if none is given */
    record Variable(
            Span span,
            String name,
            boolean constant,
            DeclaredType type,
            List<String> collation,
            boolean notNull,
            @Nullable EmbeddedSql initial)
            implements Declaration {
        @Override
        public List<Syntax> children() {
            return Children.of(initial);
        }
    }

    /** @param original a variable, which a label may qualify, or a parameter such as {@code $1} */
    record Alias(Span span, String name, List<String> original) implements Declaration {
        @Override
        public List<Syntax> children() {
            return List.of();
        }
    }

    record Cursor(Span span, String name, Scrolling scrolling, List<Variable> parameters, EmbeddedSql query)
            implements Declaration {
        @Override
        public List<Syntax> children() {
            return Children.of(parameters, query);
        }
    }

    /** @param name a type's, spelled as in pg_type; or that of the variable, column or table that lends its type */
    record DeclaredType(Span span, TypeForm form, List<String> name, boolean array) {}

    enum TypeForm {
        NAMED,
        /** {@code %TYPE}. */
        TYPE_OF,
        /** {@code %ROWTYPE}. */
        ROW_TYPE_OF
    }
}
