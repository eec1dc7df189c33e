package io.pgbraid.rewriter.syntax;

import java.util.List;
import org.jspecify.annotations.Nullable;

/** One entry of a select list or of RETURNING. */
public record SelectItem(
        Span span, Expression expression, @Nullable String alias) implements Syntax {
    @Override
    public List<Syntax> children() {
        return List.of(expression);
    }
}
