package io.pgbraid.rewriter.write;

import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.locate.Footprint;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.List;

/** Which columns a write of a reference table names, and which of them the copies can fill for themselves. */
public final class ReferenceColumns {
    private ReferenceColumns() {}

    /** The columns that an INSERT gives values to; all, if only PostgreSQL knows. */
    public static List<String> given(ParsedSql parsed) {
        Statement.Insert insert = (Statement.Insert) parsed.tree();
        List<String> names = parsed.target().orElseThrow().columnList(insert.columns());
        return insert.columns().isEmpty()
                ? names.subList(
                        0, Footprint.sourceWidth(insert, insert, parsed.scope()).orElse(names.size()))
                : names;
    }

    /** Whether the column's default is NULL or a constant. */
    static boolean hasConstantDefault(Column column, ParsedSql parsed) {
        return !column.isIdentity()
                && column.defaultExpression()
                        .map(sql ->
                                ParsedSql.of("SELECT " + sql, parsed.scope())
                                        .tree()
                                        .descendants(Expression.class)
                                        .stream()
                                        .allMatch(ReferenceColumns::isConstantPart))
                        .orElse(true);
    }

    /** In {@code 'now'::text::date}, the second cast runs with the statement. */
    private static boolean isConstantPart(Expression node) {
        return node instanceof Expression.Literal
                || node instanceof Expression.ArrayConstructor
                || (node instanceof Expression.Cast cast && !(cast.operand() instanceof Expression.Cast));
    }

    /** Whether an UPDATE or a DELETE may read its table's rows, which subjects it to the policies for SELECT. */
    public static boolean mayRead(ParsedSql parsed) {
        Statement.Write write = parsed.write();
        Relation table = parsed.target().orElseThrow().table();
        return write.returning() != null
                || parsed.namesRowByCursor()
                || write.descendants().stream()
                        .anyMatch(node -> mayBeOf(node, write.table().visibleName(), table));
    }

    private static boolean mayBeOf(Syntax node, String alias, Relation table) {
        if (node instanceof Expression.ColumnReference column) {
            String name = column.names().get(0);
            return column.names().contains(alias)
                    || (column.names().size() == 1
                            && (table.column(name).isPresent() || TableScan.isSystemColumn(name)));
        }
        return node instanceof Expression.Star star && star.qualifier().contains(alias);
    }
}
