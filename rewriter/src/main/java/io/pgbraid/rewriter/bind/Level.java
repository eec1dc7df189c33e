package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.syntax.Expression;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;
import org.apache.calcite.rex.RexNode;

/**
 * Resolves names at one nesting level of a query: first among the level's own FROM entries, and then in the enclosing
 * levels.
 */
record Level(OuterScope outer, Namespace names) {
    Optional<List<Field>> find(Function<Namespace, Optional<List<Field>>> search) {
        return search.apply(names).or(() -> outer.find(search));
    }

    /** The nearest entry of this name. Its expressions may belong to an enclosing level. */
    private Optional<Namespace.Entry> entry(String name) {
        return names.entry(name).or(() -> Optional.ofNullable(outer.enclosing()).flatMap(level -> level.entry(name)));
    }

    /** Whether {@code t.f} stands for the call {@code f(t)}, because the entry has no such column. */
    boolean callsFunction(List<String> parts) {
        return parts.size() > 1
                && entry(parts.get(parts.size() - 2))
                        .filter(entry ->
                                entry.column(parts.get(parts.size() - 1)).isEmpty())
                        .isPresent();
    }

    /** The entry's {@link Namespace#PLAIN_ROW}, if it has one. */
    Optional<RexNode> plainRow(List<String> table) {
        String name = table.get(table.size() - 1);
        return entry(name)
                .flatMap(entry -> entry.column(Namespace.PLAIN_ROW))
                .map(row -> resolve(List.of(name, Namespace.PLAIN_ROW)));
    }

    /** The same for an expression, which is a whole row only if it is {@code t.*}, or a {@code t} that names no column. */
    Optional<RexNode> plainRow(Expression expression) {
        if (expression instanceof Expression.Star star) {
            return plainRow(star.qualifier());
        }
        return expression instanceof Expression.ColumnReference reference
                        && reference.names().size() == 1
                        && !hasColumn(reference.names().get(0))
                ? plainRow(reference.names())
                : Optional.empty();
    }

    private boolean hasColumn(String name) {
        Level enclosing = outer.enclosing();
        return names.column(name).isPresent() || (enclosing != null && enclosing.hasColumn(name));
    }

    /** A column of any level comes before a table of the same name. */
    RexNode resolve(List<String> parts) {
        String last = parts.get(parts.size() - 1);
        Optional<RexNode> found = parts.size() == 1
                ? value(level -> level.column(last)).or(() -> Optional.of(wholeRow(parts)))
                : value(level -> level.entry(parts.get(parts.size() - 2))
                        .map(entry ->
                                entry.column(last).orElseThrow(() -> new Declined("a function called like a column"))));
        return found.orElseThrow(() -> new Declined("a field selected without parentheses"));
    }

    RexNode wholeRow(List<String> table) {
        return value(level -> level.entry(table.get(table.size() - 1))
                        .map(entry -> entry.wholeRow()
                                .orElseThrow(() -> new Declined("the whole row of a join or function"))))
                .orElseThrow(() -> new Declined("a column whose name cannot be told"));
    }

    List<Field> expand(List<String> qualifier) {
        return qualifier.isEmpty()
                ? names.columns()
                : find(level -> level.entry(qualifier.get(qualifier.size() - 1)).map(Namespace.Entry::columns))
                        .orElseThrow(() -> new Declined("a star on a column"));
    }

    private Optional<RexNode> value(Function<Namespace, Optional<RexNode>> search) {
        return find(level -> search.apply(level).map(value -> List.of(new Field("", value))))
                .map(fields -> fields.get(0).value());
    }
}
