package io.pgbraid.rewriter.overlay;

import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/**
 * How one system table or view differs for clients. In its SQL, {@code @name} is a column of the stored row.
 *
 * @param hidden the condition under which a row is left out
 * @param corrections the expression that takes the place of each of these columns
 */
record OverlaidRelation(String schema, String name, boolean isTable, String hidden, Map<String, String> corrections) {
    OverlaidRelation correcting(String column, String expression) {
        Map<String, String> all = new HashMap<>(corrections);
        all.put(column, expression);
        return new OverlaidRelation(schema, name, isTable, hidden, Map.copyOf(all));
    }

    String qualifiedName() {
        return schema + "." + name;
    }

    /** PostgreSQL guesses that IS NOT NULL keeps nearly all rows, so its plan for the client's query stays as it was. */
    String shown(String row) {
        return "CASE WHEN " + of(row, hidden) + " THEN NULL ELSE true END IS NOT NULL";
    }

    String selectList(String row, List<String> columns) {
        return columns.stream()
                .map(column -> of(row, corrections.getOrDefault(column, "@" + column)) + " AS " + column)
                .collect(Collectors.joining(", "));
    }

    private static String of(String row, String sql) {
        return sql.replace("@", row + ".");
    }
}
