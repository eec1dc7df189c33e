package io.pgbraid.rewriter.deparse;

import java.util.ArrayList;
import java.util.List;
import java.util.StringJoiner;

/** One SELECT while it is being filled, clause by clause. */
final class Block {
    /** The last clause that is taken, in the order of evaluation. */
    enum Stage {
        FROM,
        GROUPED,
        WINDOWED,
        DISTINCT,
        LIMITED,
        /** Its columns may not be copied, because they are volatile or long. */
        SEALED
    }

    List<String> columns;
    String from;
    Stage stage = Stage.FROM;

    /** Whether FROM holds a join. */
    boolean joined;

    /** Whether a column is more than a name, so that an outer join would not make it NULL. */
    boolean computed;

    final List<String> where = new ArrayList<>();
    final List<String> having = new ArrayList<>();
    String distinct = "";
    String groupBy = "";
    String orderBy = "";
    String limit = "";

    Block(String from, List<String> columns) {
        this.from = from;
        this.columns = columns;
    }

    String nestableFrom() {
        return joined ? "(" + from + ")" : from;
    }

    String sql() {
        return sql(columns);
    }

    String sql(List<String> outputs) {
        StringJoiner sql = new StringJoiner(" ").add("SELECT");
        add(sql, "", distinct);
        add(sql, "", String.join(", ", outputs));
        add(sql, "FROM ", from);
        add(sql, "WHERE ", String.join(" AND ", where));
        add(sql, "GROUP BY ", groupBy);
        add(sql, "HAVING ", String.join(" AND ", having));
        add(sql, "ORDER BY ", orderBy);
        add(sql, "", limit);
        return sql.toString();
    }

    private static void add(StringJoiner sql, String keyword, String clause) {
        if (!clause.isEmpty()) {
            sql.add(keyword + clause);
        }
    }
}
