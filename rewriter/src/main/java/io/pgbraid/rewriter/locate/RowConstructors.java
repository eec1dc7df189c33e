package io.pgbraid.rewriter.locate;

import io.pgbraid.rewriter.syntax.Expression;
import java.util.List;

/** Takes row constructors apart. */
public final class RowConstructors {
    private RowConstructors() {}

    /** The fields at one position of these rows. A row of another width stays whole, which makes it no constant. */
    public static List<Expression> column(List<? extends Expression> rows, int position, int width) {
        return rows.stream()
                .map(row -> parts(row).size() == width ? parts(row).get(position) : row)
                .toList();
    }

    /** The fields of a row, unless a star among them hides their positions. */
    public static List<Expression> parts(Expression expression) {
        return expression instanceof Expression.Row row && row.fields().stream().noneMatch(RowConstructors::expands)
                ? row.fields()
                : List.of(expression);
    }

    public static boolean expands(Expression expression) {
        return expression instanceof Expression.Star
                || (expression instanceof Expression.FieldSelection selection
                        && selection.name().equals("*"));
    }
}
