package io.pgbraid.coordinator.schema;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.CatalogQuery;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Index;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.TextArray;
import java.util.Collection;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/**
 * Keeps the catalog of a transaction that changes the schema, by reading on the home node what has changed. Each reading
 * becomes the catalog that the transaction routes by. Every method blocks.
 */
final class ChangeReader {
    private final TaskContext context;
    private final CatalogQuery query;
    private final NodeCalls calls;
    private Catalog before;
    private Catalog after;

    ChangeReader(TaskContext context, Catalog known) {
        this.context = context;
        this.query = context.catalogQuery();
        this.calls = new NodeCalls(context);
        this.before = known;
        this.after = known;
    }

    /** The catalog without the statement's changes. It has all that others had committed at the last reading. */
    Catalog before() {
        return before;
    }

    /** Call before the statement runs. */
    void catchUp(long version) {
        if (version != before.version()) {
            before = committedUpTo(version);
            after = before;
        }
    }

    /** {@link #before} at this version or a later one, which some node shows. */
    Catalog committedUpTo(long version) {
        calls.read(before.home(), "SELECT pgbraid.await_version($1)", version);
        return query.advance(
                before, calls.read(before.home(), "SELECT pgbraid.changes_since(" + CatalogQuery.known(before) + ")"));
    }

    /**
     * Has the home node follow and judge the statement, and reads what it touched.
     *
     * @param unlocked relations that have changed although the transaction has no lock on them
     * @param codeWrites the count of {@code pgbraid.code_writes} before the statement
     */
    Catalog readStatement(Extent extent, Set<Long> unlocked, String codeWrites) {
        boolean mayWriteCode = extent.includesCode() || extent.reach() == Extent.Reach.NOTHING;
        read(
                "finish_statement(%s, $1, $2, $3, $4, $5)",
                extent.names(),
                extent.mayRemove(),
                TextArray.format(unlocked),
                extent.includesCode(),
                mayWriteCode ? Optional.empty() : codeWrites);
        if (after.redefinesCodeOf(before)) {
            return readAll();
        }
        List<Long> renamed = after.differingFrom(before).stream()
                .filter(now -> before.relation(now.oid())
                        .filter(old -> isRenamed(old, now))
                        .isPresent())
                .map(Relation::oid)
                .toList();
        return renamed.isEmpty() ? after : read("log_reading(%s, '{}', $1, false)", TextArray.format(renamed));
    }

    /** A view may need other aliases even if its table has only gained or lost a column. */
    private static boolean isRenamed(Relation old, Relation now) {
        return !old.qualifiedName().equals(now.qualifiedName())
                || !columnNames(old).equals(columnNames(now))
                || (old.indexes().size() == now.indexes().size()
                        && !indexNames(old).equals(indexNames(now)));
    }

    private static List<String> columnNames(Relation relation) {
        return relation.columns().stream().map(Column::name).toList();
    }

    private static List<String> indexNames(Relation relation) {
        return relation.indexes().stream().map(Index::name).toList();
    }

    Catalog readAll() {
        return read("log_reading(%s, NULL, '{}', true)");
    }

    Catalog readOnly(Collection<Long> relations, boolean withCode) {
        return read("log_reading(%s, $1, '{}', $2)", TextArray.format(relations), withCode);
    }

    private Catalog read(String call, Object... arguments) {
        String sql = "SELECT pgbraid." + call.formatted(CatalogQuery.known(after));
        after = query.draft(after, calls.write(after.home(), sql, arguments).rows());
        if (after.base() != before.base()) {
            before = before.isDraft() ? before.rebasedOn(after.base()) : after.base();
        }
        NodeCalls.await(context.useCatalog(after));
        return after;
    }
}
