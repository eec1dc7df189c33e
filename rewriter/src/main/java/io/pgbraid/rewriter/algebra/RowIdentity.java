package io.pgbraid.rewriter.algebra;

import io.pgbraid.metadata.PgException;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.Collections;
import java.util.List;
import org.apache.calcite.rex.RexNode;

/**
 * What finds a table's row again, so that it can be locked after it was read.
 *
 * <p>By address, the values are its ctid and tableoid, and for FOR KEY SHARE a hash of its keys. By key, they are a hash
 * of the columns that the query reads, and the key. Either way the first value differs once the row has changed.
 * The last is the snapshot, by which a node tells whether a row that is gone has moved.
 *
 * @param read the table without its lock, and with further columns
 */
public record RowIdentity(TableRead read, RexNode node, List<RexNode> values) {
    private static final RowLock.NamedColumn NODE = new RowLock.NamedColumn(PseudoColumns.NODE, ColumnType.INTEGER);
    private static final RowLock.NamedColumn SNAPSHOT =
            new RowLock.NamedColumn(PseudoColumns.SNAPSHOT, new ColumnType(5038, -1, "pg_catalog.pg_snapshot", null));
    private static final List<RowLock.NamedColumn> ADDRESS = List.of(
            new RowLock.NamedColumn("ctid", new ColumnType(27, -1, "pg_catalog.tid", null)),
            new RowLock.NamedColumn("tableoid", new ColumnType(26, -1, "pg_catalog.oid", null)));

    public static RowIdentity of(TableRead table) {
        RowLock lock = table.access().lock().orElseThrow();
        if (!lock.byAddress() && lock.key().isEmpty()) {
            throw PgException.refusal(
                    "rows of " + table.access().table() + " on several nodes cannot be locked by this role",
                    "Grant SELECT on the whole table and on its partitions, or give it a primary key that the role may read.");
        }
        List<RowLock.NamedColumn> finding = lock.byAddress() ? ADDRESS : lock.key();
        List<RowLock.NamedColumn> keys = lock.byAddress() && lock.isKeyShare() ? lock.referable() : List.of();
        TableRead read = table.unlockedWith(PlanNode.concat(List.of(NODE, SNAPSHOT), PlanNode.concat(finding, keys)));
        int width = Relations.width(table);
        int end = width + 2 + finding.size();
        List<RexNode> found = Relations.columns(read, width + 2, end);
        List<RexNode> values;
        if (!lock.byAddress()) {
            values = PlanNode.concat(
                    List.of(hash(lock.isKeyShare() ? found : Relations.columns(read, 0, width))), found);
        } else if (lock.isKeyShare()) {
            values = PlanNode.concat(found, List.of(hash(Relations.columns(read, end, Relations.width(read)))));
        } else {
            values = found;
        }
        return new RowIdentity(
                read,
                Relations.column(read, width),
                PlanNode.concat(values, List.of(Relations.column(read, width + 1))));
    }

    private static RexNode hash(List<RexNode> columns) {
        String pattern = "pg_catalog.hashtextextended(ROW(%s)::pg_catalog.text, 0)"
                .formatted(String.join(", ", Collections.nCopies(columns.size(), "{}")));
        return Scalars.call(Form.Template.of("", pattern), ColumnType.BIGINT, columns);
    }
}
