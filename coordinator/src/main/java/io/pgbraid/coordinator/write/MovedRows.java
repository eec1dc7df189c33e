package io.pgbraid.coordinator.write;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.coordinator.task.TentativeWrite;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.writeplan.Locking;
import io.pgbraid.rewriter.writeplan.StatementTemplate;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** Fails a write that has skipped a row because the row left its node. PostgreSQL does so for one that left its partition. */
final class MovedRows {
    private static final String BY_ADDRESS = """
            SELECT pgbraid.reject_moved(%s, pg_catalog.array_agg(pg_catalog.split_part(line, ' ', 1)::pg_catalog.oid),
                pg_catalog.array_agg(pg_catalog.split_part(line, ' ', 2)::pg_catalog.tid), %d)
            FROM (SELECT DISTINCT line FROM pgbraid.rows_of(%s) line) chosen""";

    private final Loop loop;
    private final NodeTransaction nodes;
    private final SlotBinder binder;

    MovedRows(Loop loop, NodeTransaction nodes, SlotBinder binder) {
        this.loop = loop;
        this.nodes = nodes;
        this.binder = binder;
    }

    /** @param written how many of the chosen rows the node is known to have locked */
    CompletableFuture<Void> check(
            NodeId node, TentativeWrite write, List<Locking.Chosen> chosen, long written, WriteArguments arguments) {
        return write.departedSince()
                .thenCompose(snapshot -> snapshot.isEmpty()
                        ? Futures.done()
                        : loop.offload(() -> chosen.forEach(rows ->
                                lookUp(node, write, Quoting.literal(snapshot.get()), rows, written, arguments))));
    }

    /** It blocks, and is seldom needed. */
    private void lookUp(
            NodeId node,
            TentativeWrite write,
            String snapshot,
            Locking.Chosen rows,
            long written,
            WriteArguments arguments) {
        String sql = "SELECT pgbraid.reject_any_moved(%s, %s)"
                .formatted(snapshot, Quoting.literal(rows.table().qualifiedName()));
        if (rows.addresses().isPresent() && arguments.hasPrivileges(rows.mayReadAddresses())) {
            sql = BY_ADDRESS.formatted(
                    snapshot, written, declare(node, write, rows.addresses().get()));
        } else if (arguments.hasPrivileges(rows.mayCount())) {
            sql += " FROM pgbraid.rows_of(%s) line WHERE line::bigint > %d"
                    .formatted(declare(node, write, rows.count()), written);
        }
        nodes.read(node, NodeQuery.of(sql)).join();
    }

    private String declare(NodeId node, TentativeWrite write, StatementTemplate query) {
        return Quoting.literal(write.declare(binder.on(node).append(query).build(ResultFormats.TEXT))
                .join());
    }
}
