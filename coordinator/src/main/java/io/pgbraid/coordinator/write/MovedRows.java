package io.pgbraid.coordinator.write;

import io.pgbraid.coordinator.task.TentativeWrite;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.writeplan.Locking;
import io.pgbraid.rewriter.writeplan.StatementTemplate;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import java.util.List;

/** Fails a write that has skipped a row because the row left its node. PostgreSQL does so for one that left its partition. */
final class MovedRows {
    private static final String BY_ADDRESS = """
            SELECT pgbraid.reject_moved(%s, pg_catalog.array_agg(pg_catalog.split_part(line, ' ', 1)::pg_catalog.oid),
                pg_catalog.array_agg(pg_catalog.split_part(line, ' ', 2)::pg_catalog.tid), %d)
            FROM (SELECT DISTINCT line FROM pgbraid.rows_of(%s) line) chosen""";

    private final NodeStatements statements;
    private final SlotBinder binder;

    MovedRows(NodeStatements statements, SlotBinder binder) {
        this.statements = statements;
        this.binder = binder;
    }

    /** @param written how many of the chosen rows the node is known to have locked */
    void check(NodeId node, TentativeWrite write, List<Locking.Chosen> chosen, long written, WriteArguments arguments) {
        String snapshot = write.departedSince().join().map(Quoting::literal).orElse(null);
        if (snapshot == null) {
            return;
        }
        for (Locking.Chosen rows : chosen) {
            String sql = "SELECT pgbraid.reject_any_moved(%s, %s)"
                    .formatted(snapshot, Quoting.literal(rows.table().qualifiedName()));
            if (rows.addresses().isPresent() && arguments.hasPrivileges(rows.mayReadAddresses())) {
                sql = BY_ADDRESS.formatted(
                        snapshot, written, declare(node, write, rows.addresses().get()));
            } else if (arguments.hasPrivileges(rows.mayCount())) {
                sql += " FROM pgbraid.rows_of(%s) line WHERE line::bigint > %d"
                        .formatted(declare(node, write, rows.count()), written);
            }
            String check = sql;
            statements.read(node, out -> out.append(check));
        }
    }

    private String declare(NodeId node, TentativeWrite write, StatementTemplate query) {
        return Quoting.literal(write.declare(binder.on(node).append(query).build(ResultFormats.TEXT))
                .join());
    }
}
