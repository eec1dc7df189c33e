package io.pgbraid.proxy.schema;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.proxy.task.TaskContext;
import io.pgbraid.rewriter.value.NodeQuery;
import java.util.List;
import java.util.Set;

/**
 * One change of schema or placement, in the client's transaction. Call {@link #begin}, make the change with {@link #run}
 * or {@link #runEverywhere}, then {@link #finish}. Every method blocks.
 *
 * <p>The home node goes first, so its errors are the ones that clients see. What is allowed is judged by the catalog
 * that results there, however the statement was spelled.
 */
public final class SchemaChange {
    private final TaskContext context;
    private final NodeCalls calls;
    private final Catalog before;

    private SchemaChange(TaskContext context, Catalog before) {
        this.context = context;
        this.calls = new NodeCalls(context);
        this.before = before;
    }

    /** Waits until no other transaction is changing the schema. */
    public static SchemaChange begin(TaskContext context) {
        NodeCalls calls = new NodeCalls(context);
        Catalog known = context.scope().catalog();
        String begin = "SELECT pgbraid.begin_change()";
        long version = Long.parseLong(calls.write(known.home(), begin).rows().get(0)[0]);
        SchemaChange change = new SchemaChange(
                context, version == known.version() ? known : NodeCalls.await(context.reloadCatalog()));
        NodeCalls.await(context.nodes().join(Set.copyOf(change.before.nodeIds())));
        calls.write(change.others(), begin);
        return change;
    }

    /** The catalog that the change starts from, which may be newer than the statement's. */
    public Catalog before() {
        return before;
    }

    public NodeCalls calls() {
        return calls;
    }

    /** All nodes but the home node. */
    public List<NodeId> others() {
        return before.otherNodeIds();
    }

    /** Returns the home node's command tag. */
    public String run(NodeQuery onHome, NodeQuery onOthers) {
        String tag =
                NodeCalls.await(context.nodes().write(before.home(), onHome)).tag();
        NodeCalls.inParallel(others(), node -> context.nodes().write(node, onOthers));
        return tag;
    }

    public void runEverywhere(String sql, Object... arguments) {
        NodeQuery query = calls.query(sql, arguments);
        run(query, query);
    }

    /** Checks the result, moves the rows of tables whose placement changed, and returns the new catalog. */
    public Catalog finish() {
        Catalog after = checkOnHome();
        finishOnOthers(after);
        return after;
    }

    Catalog checkOnHome() {
        calls.write(before.home(), "SELECT pgbraid.end_change()");
        Catalog after = NodeCalls.await(context.reloadCatalog());
        LayoutRules.check(before, after);
        new DataRules(context, before, after).checkOnHome();
        return after;
    }

    void finishOnOthers(Catalog after) {
        calls.write(others(), "SELECT pgbraid.end_change()");
        new RowMover(context, before, after).moveDisplacedRows();
        calls.write(others(), "SELECT pgbraid.silence_reference_triggers()");
    }
}
