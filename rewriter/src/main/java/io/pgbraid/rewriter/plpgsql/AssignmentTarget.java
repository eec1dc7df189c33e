package io.pgbraid.rewriter.plpgsql;

import io.pgbraid.rewriter.syntax.Children;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What receives a value, such as {@code total}, {@code NEW.lines[i].price} or {@code $2}.
 *
 * @param name the names up to the first subscript: any label, the variable, and its fields
 * @param steps the subscripts and fields from there on
 */
public record AssignmentTarget(Span span, List<String> name, List<Step> steps) implements Syntax {
    /** One step into a value. */
    public sealed interface Step {}

    public record Field(String name) implements Step {}

    public record Element(EmbeddedSql index) implements Step {}

    public record Slice(
            @Nullable EmbeddedSql lower, @Nullable EmbeddedSql upper) implements Step {}

    @Override
    public List<Syntax> children() {
        List<Syntax> subscripts = new ArrayList<>();
        for (Step step : steps) {
            if (step instanceof Element element) {
                subscripts.add(element.index());
            } else if (step instanceof Slice slice) {
                subscripts.addAll(Children.of(slice.lower(), slice.upper()));
            }
        }
        return subscripts;
    }
}
