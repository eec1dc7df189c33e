package io.pgbraid.rewriter.write;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.UserType;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Rows travel between nodes as lines: each row is the text of a {@code text[]} that holds its cells. That carries any
 * type, and is the same on every node whatever its OIDs.
 */
public final class Lines {
    /** The name under which a query made by {@link #select} sees each row's array. */
    public static final String ROW = "pgbraid_row";

    /**
     * One column of such rows.
     *
     * @param type as SQL spells it, with no length
     * @param isDomain whether that type is one, which may forbid the NULL that an outer join has made
     */
    public record Cell(String name, String type, boolean isDomain, Optional<String> collation) {}

    private Lines() {}

    public static String of(List<? extends @Nullable String> cells) {
        StringBuilder line = new StringBuilder("{");
        for (String cell : cells) {
            if (line.length() > 1) {
                line.append(',');
            }
            if (cell == null) {
                line.append("NULL");
            } else {
                line.append('"')
                        .append(cell.replace("\\", "\\\\").replace("\"", "\\\""))
                        .append('"');
            }
        }
        return line.append('}').toString();
    }

    /** The cells of both. */
    public static String concat(String first, String second) {
        if (first.equals("{}") || second.equals("{}")) {
            return first.equals("{}") ? second : first;
        }
        return first.substring(0, first.length() - 1) + ',' + second.substring(1);
    }

    /** SQL by which a node makes a line of these expressions. */
    public static String sql(List<String> expressions) {
        return expressions.stream()
                .map(Lines::asText)
                .collect(Collectors.joining(", ", "CAST(ARRAY[", "]::pg_catalog.text[] AS pg_catalog.text)"));
    }

    /** A name to cast to. A domain gives its base type, because a cast to the domain would cut a long value. */
    public static String typeName(int type, Catalog catalog) {
        return catalog.typeName(baseType(type, catalog))
                .orElseThrow(() -> PgException.refusal(
                        "values of a temporary type cannot pass between nodes", "Select the fields one by one."));
    }

    static int baseType(int type, Catalog catalog) {
        return catalog.type(type)
                .filter(user -> user.kind() == UserType.Kind.DOMAIN)
                .map(domain -> baseType(domain.underlyingType(), catalog))
                .orElse(type);
    }

    /** Untyped, so that it takes the type of its place. */
    public static String literal(@Nullable String cell) {
        return cell == null ? "NULL" : Quoting.literal(cell);
    }

    public static String asText(String expression) {
        return cast(expression, "pg_catalog.text");
    }

    public static String cast(String expression, String type) {
        return "CAST(" + expression + " AS " + type + ")";
    }

    /** The cell at this position, from 0, inside a query made by {@link #select}. */
    public static String cell(int position) {
        return ROW + "[" + (position + 1) + "]";
    }

    /** The same for a {@link #source} that is joined with a table, whose columns may have any name. */
    public static String joinedCell(int position) {
        return "pgbraid_lines." + cell(position);
    }

    /** @param lines a call that returns the lines */
    public static String select(List<Cell> cells, String lines) {
        return "SELECT " + items(cells, "", 0) + from(lines);
    }

    /**
     * A select list of these cells.
     *
     * @param qualifier empty, or the name of the {@link #source} and a dot
     * @param first the position of the first of them
     */
    public static String items(List<Cell> cells, String qualifier, int first) {
        List<String> items = new ArrayList<>();
        for (Cell cell : cells) {
            String text = qualifier + cell(first + items.size());
            items.add((cell.isDomain
                            ? "(SELECT " + cast(text, cell.type) + " WHERE " + text + " IS NOT NULL)"
                            : cast(text, cell.type))
                    + cell.collation.map(collation -> " COLLATE " + collation).orElse("")
                    + " AS " + Quoting.name(cell.name));
        }
        return String.join(", ", items);
    }

    public static String from(String lines) {
        return " FROM " + source(lines);
    }

    /** An entry for FROM or USING. OFFSET keeps the planner from parsing a line once for each of its cells. */
    public static String source(String lines) {
        return source(lines, "pgbraid_lines");
    }

    public static String source(String lines, String name) {
        return "(SELECT CAST(line AS pg_catalog.text[]) AS " + ROW + " FROM " + lines + " AS line OFFSET 0) AS " + name;
    }
}
