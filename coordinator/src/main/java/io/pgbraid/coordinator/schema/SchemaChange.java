package io.pgbraid.coordinator.schema;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.rewriter.effect.OutdatedDeclarations;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.stream.Stream;

/**
 * One change of schema or placement, in the client's transaction. Call {@link #begin}, make the change with {@link #run}
 * or {@link #runEverywhere}, then {@link #finish}. Every method blocks.
 *
 * <p>The home node goes first, so its errors are the ones that clients see. What is allowed is judged by the catalog
 * that results there, however the statement was spelled.
 */
public final class SchemaChange {
    /** The rules that the home node judges itself, by the catalog rows that the transaction has written. */
    static final String RULES =
            "pgbraid.check_own_schema(), pgbraid.check_replication(), pgbraid.check_deferred_code()";

    /** Brings pgbraid's own triggers up to date, on the tables that the transaction has locked against writers. */
    static final String ATTACH_TRIGGERS = "SELECT pgbraid.attach_triggers()";

    private static final String BEGIN = "SELECT pgbraid.begin_change()";
    private static final String EVENT_CODE =
            "ARRAY(SELECT evtfoid FROM pg_catalog.pg_event_trigger WHERE evtenabled <> 'D')";

    private final TaskContext context;
    private final NodeCalls calls;
    private final Catalog before;
    private final List<String> eventFunctions;

    private SchemaChange(TaskContext context, Catalog before, List<String> eventFunctions) {
        this.eventFunctions = eventFunctions;
        this.context = context;
        this.calls = new NodeCalls(context);
        this.before = before;
    }

    /** Waits until no other transaction is changing the schema. */
    public static SchemaChange begin(TaskContext context) {
        NodeCalls calls = new NodeCalls(context);
        Catalog known = context.scope().catalog();
        String[] row =
                calls.write(known.home(), BEGIN + ", " + EVENT_CODE).rows().get(0);
        SchemaChange change = new SchemaChange(
                context,
                Long.parseLong(row[0]) == known.version() ? known : NodeCalls.await(context.reloadCatalog()),
                TextArray.parse(row[1]).all());
        NodeCalls.await(context.nodes().join(Set.copyOf(change.before.nodeIds())));
        boolean mayReassign =
                context.statement().text().toLowerCase(Locale.ROOT).contains("reassign");
        calls.write(change.others(), BEGIN + (mayReassign ? ", pgbraid.dismiss_own_deputies()" : ""));
        return change;
    }

    /** The catalog that the change starts from, which may be newer than the statement's. */
    public Catalog before() {
        return before;
    }

    public NodeCalls calls() {
        return calls;
    }

    /** The functions of the event triggers, which each node runs for itself. */
    Stream<Routine> eventFunctions() {
        return eventFunctions.stream().flatMap(oid -> before.routine(Long.parseLong(oid)).stream());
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
        calls.write(before.home(), "SELECT pgbraid.check_no_publication_of_all(), pgbraid.end_change(), " + RULES);
        Catalog after = NodeCalls.await(context.reloadCatalog());
        LayoutRules.check(before, after);
        new DataRules(context, before, after).checkOnHome();
        return after;
    }

    void finishOnOthers(Catalog after) {
        calls.write(others(), "SELECT pgbraid.end_change()");
        new RowMover(context, before, after).moveDisplacedRows();
        calls.write(others(), "SELECT pgbraid.silence_reference_triggers()");
        calls.write(before.nodeIds(), ATTACH_TRIGGERS);
    }

    /** Call when the change is finished on all nodes. */
    void withdrawOutdatedDeclarations(Catalog after) {
        List<OutdatedDeclarations.Outdated> outdated =
                new OutdatedDeclarations(before, context.scope().withCatalog(after)).find();
        outdated.forEach(this::withdraw);
        if (!outdated.isEmpty()) {
            NodeCalls.await(context.reloadCatalog());
        }
    }

    private void withdraw(OutdatedDeclarations.Outdated declaration) {
        String signature = calls.value(
                before.home(),
                "SELECT signature FROM pgbraid.distributed_routine WHERE routine = $1",
                declaration.routine().oid());
        String cause = "routine " + signature + " " + declaration.cause();
        try {
            runEverywhere("SELECT pgbraid.unplace_routine($1), pgbraid.end_change()", signature);
        } catch (PgException failure) {
            throw failure.withDetail("The declaration must be withdrawn, because " + cause + ".");
        }
        context.client()
                .notice(new PgException(SqlState.WARNING, cause + ", and is no longer distributed")
                        .withHint(
                                "If it still needs only the rows of one shard key, call create_distributed_function again.")
                        .withSeverity("WARNING"));
    }
}
