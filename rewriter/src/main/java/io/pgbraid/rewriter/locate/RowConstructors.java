package io.pgbraid.rewriter.locate;

import io.pgbraid.rewriter.syntax.Expression;
import java.util.ArrayList;
import java.util.List;

/** Takes row constructors apart. */
public final class RowConstructors {
    private RowConstructors() {}

    /** The fields at one position of these rows. A row of another width stays whole, which makes it no constant. */
    public static List<Expression> column(List<? extends Expression> rows, int position, int width) {
        List<Expression> column = new ArrayList<>(rows.size());
        for (Expression row : rows) {
            List<Expression> parts = parts(row);
            column.add(parts.size() == width ? parts.get(position) : row);
        }
        return column;
    }

    /** The fields of a row, unless a star among them hides their positions. */
    public static List<Expression> parts(Expression expression) {
        return expression instanceof Expression.Row row && (row.isPlain() || !hasStar(row))
                ? row.fields()
                : List.of(expression);
    }

    public static boolean hasStar(Expression.Row row) {
        for (int i = 0; i < row.fields().size(); i++) {
            if (expands(row.fields().get(i))) {
                return true;
            }
        }
        return false;
    }

    public static boolean expands(Expression expression) {
        return expression instanceof Expression.Star
                || (expression instanceof Expression.FieldSelection selection
                        && selection.name().equals("*"));
    }
}
