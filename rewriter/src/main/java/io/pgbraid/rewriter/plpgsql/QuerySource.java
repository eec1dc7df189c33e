package io.pgbraid.rewriter.plpgsql;

import io.pgbraid.rewriter.syntax.Children;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The statement behind a command, a loop over rows, RETURN QUERY or OPEN. */
public sealed interface QuerySource extends Syntax {
    /** One that is written out. */
    record Static(EmbeddedSql statement) implements QuerySource {
        @Override
        public Span span() {
            return statement.span();
        }

        @Override
        public List<Syntax> children() {
            return List.of(statement);
        }
    }

    /** {@code EXECUTE text USING parameters}. */
    record Dynamic(Span span, EmbeddedSql text, List<EmbeddedSql> parameters) implements QuerySource {
        @Override
        public List<Syntax> children() {
            return Children.of(text, parameters);
        }
    }

    /** The query that a cursor was declared with. */
    record BoundCursor(Span span, List<String> cursor, List<CursorArgument> arguments) implements QuerySource {
        @Override
        public List<Syntax> children() {
            return Children.of(arguments.stream().map(CursorArgument::value).toList());
        }
    }

    /** @param name null if it is given by position */
    record CursorArgument(@Nullable String name, EmbeddedSql value) {}
}
