package io.pgbraid.proxy.session;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.rewriter.physical.RowPosition;
import io.pgbraid.rewriter.write.CurrentOf;
import io.pgbraid.wire.FrontendMessage.Target;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Lets WHERE CURRENT OF name a cursor that lives in the proxy. Before such a write, the node of the current row gets a
 * cursor of the same name on just that row. So the write runs as it was written, with PostgreSQL's own rules.
 */
final class CursorStandIn {
    private final Transaction transaction;
    private final String portal;
    private final int columns;
    private @Nullable RowChunk passed;
    private @Nullable Participant holder;

    /** @param columns how many the client gets; any further ones are positions */
    CursorStandIn(Transaction transaction, String portal, int columns) {
        this.transaction = transaction;
        this.portal = portal;
        this.columns = columns;
    }

    /** Notes that the cursor is now on the last of these rows, and returns them as the client gets them. */
    RowChunk pass(RowChunk rows) {
        passed = rows;
        return rows.firstColumns(columns);
    }

    /** For a cursor that is on no row. */
    void leaveRows() {
        passed = null;
    }

    /** @param hasSnapshot whether the cursor still keeps the versions that it has read from being pruned */
    CompletableFuture<Void> place(CurrentOf clause, boolean hasSnapshot) {
        remove();
        String cursor = "cursor \"" + clause.cursor() + "\"";
        if (passed == null) {
            throw new PgException(SqlState.INVALID_CURSOR_STATE, cursor + " is not positioned on a row");
        }
        byte[][] row = passed.cells().get(passed.rows() - 1);
        if (row.length == columns || !hasSnapshot) {
            throw PgException.refusal(
                    "pgbraid cannot tell which table row " + cursor + " is on",
                    "Select straight from the table, with FOR UPDATE and the right to read all of it, or name the row by its key.");
        }
        Catalog catalog = transaction.catalog();
        List<RowPosition> matches = Arrays.stream(row, columns, row.length)
                .map(cell -> RowPosition.parse(new String(cell, US_ASCII)))
                .filter(position -> clause.table()
                        .filter(table -> overlaps(table, position, catalog))
                        .isPresent())
                .toList();
        if (matches.size() != 1) {
            throw new PgException(
                    SqlState.INVALID_CURSOR_STATE,
                    cursor + " is not a simply updatable scan of table \""
                            + clause.table().map(Relation::name).orElse("") + "\"");
        }
        return open(clause.cursor(), matches.get(0), catalog);
    }

    private static boolean overlaps(Relation written, RowPosition position, Catalog catalog) {
        return catalog.relation(position.table()).stream()
                .anyMatch(read -> catalog.withDescendants(read).contains(written)
                        || catalog.withDescendants(written).contains(read));
    }

    private CompletableFuture<Void> open(String cursor, RowPosition row, Catalog catalog) {
        String relation = catalog.relation(row.table()).orElseThrow().qualifiedName();
        NodeQuery call = NodeQuery.of(Stream.of(cursor, relation, row.snapshot(), row.part(), row.address())
                .map(Quoting::literal)
                .collect(Collectors.joining(", ", "SELECT pgbraid.place_cursor(", ")")));
        return transaction.participants().join(row.node()).thenCompose(participant -> {
            holder = participant;
            return Futures.discarding(Requests.run(participant.connection(), call));
        });
    }

    /** It may be gone already, with a savepoint. */
    void remove() {
        if (holder != null) {
            holder.connection().close(Target.PORTAL, portal, Reply.IGNORED);
            holder = null;
        }
    }
}
