package io.pgbraid.coordinator.write;

import static java.util.Objects.requireNonNull;

import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Draft;
import io.pgbraid.rewriter.write.ReferenceCopy;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** Writes a reference table: the statement runs once, on the home node, and the other copies take over its rows. */
final class ReferenceWriter {
    private final WriteExecution execution;

    ReferenceWriter(WriteExecution execution) {
        this.execution = execution;
    }

    String run(Draft draft, BlockingSink sink) {
        WriteTarget target = draft.target().orElseThrow();
        if (target.isView()) {
            throw PgException.refusal(
                    "a reference table cannot be written through a view", "Write to table " + target.table() + ".");
        }
        Catalog catalog = execution.scope().catalog();
        if (catalog.hasLeftovers()
                && !(draft.tree() instanceof Statement.Insert insert
                        && (insert.onConflict() == null
                                || insert.onConflict().assignments().isEmpty()))
                && !catalog.foreignKeysTo(target.table()).isEmpty()) {
            // Old rows would still hold on to those that they refer to.
            execution.context().withoutLeftovers().join();
        }
        ReferenceLock.acquire(execution.context().nodes(), catalog, target.table());
        if (draft.tree() instanceof Statement.Merge) {
            return replay(draft, target.table(), sink);
        }
        target.table().columns().forEach(column -> TextExactness.require(column.type(), execution.context()));
        ReferenceCopy copy = new ReferenceCopy(new Localizer(execution).forHome(draft));
        LineSpool images = execution.shipments().newSpool();
        String tag = execution.runOn(
                execution.home(),
                copy.homeSql(),
                true,
                sink.afterHidden(1, execution.scope().charset(), row -> images.add(requireNonNull(row.get(0)))));
        if (images.size() > 0) {
            applyToCopies(copy.copySql(execution.shipments().toAll(images)), images.size(), target.table());
        }
        return tag;
    }

    /** MERGE cannot return its rows on every version. With all it reads shipped, it does the same on every copy. */
    private String replay(Draft draft, Relation table, BlockingSink sink) {
        Draft local = new Localizer(execution).replace(draft, current -> access -> true, true);
        if (!table.triggers().isEmpty()
                || local.effects().hasAny(Effect.VOLATILE, Effect.NEEDS_HOME, Effect.DEFAULT_NEEDS_HOME)) {
            throw PgException.refusal(
                    "a MERGE into a reference table cannot use volatile functions, sequences or triggers",
                    "Use INSERT ... ON CONFLICT, UPDATE and DELETE, which can.");
        }
        String tag = execution.runOn(execution.home(), local.sql(), true, sink);
        applyToCopies(local.sql(), Cursors.countOf(tag), table);
        return tag;
    }

    private void applyToCopies(String sql, long expectedRows, Relation table) {
        Map<NodeId, NodeQuery> queries = new LinkedHashMap<>();
        execution.scope().catalog().nodeIds().stream()
                .skip(1)
                .forEach(node -> queries.put(node, execution.bind(node, sql, ResultFormats.TEXT)));
        List<NodeCursor> cursors = new ArrayList<>();
        queries.forEach((node, query) -> cursors.add(execution.context().nodes().openWrite(node, query)));
        if (!cursors.isEmpty()
                && Cursors.countOf(Cursors.concatenate(cursors, BlockingSink.NONE)) != expectedRows * cursors.size()) {
            throw new PgException(
                            SqlState.SERIALIZATION_FAILURE,
                            "the copies of reference table " + table + " do not hold the same rows")
                    .withHint("Run the transaction again. If this error stays, see pgbraid.verify().");
        }
    }
}
