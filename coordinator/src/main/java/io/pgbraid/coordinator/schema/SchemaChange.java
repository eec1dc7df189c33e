package io.pgbraid.coordinator.schema;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.LayoutRules;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.rewriter.effect.OutdatedDeclarations;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * One change of schema or placement, in the client's transaction. Call {@link #begin}, make the change with {@link #run}
 * or {@link #runEverywhere}, then {@link #finish}. Every method blocks. {@code changes.sql} has the nodes' side.
 *
 * <p>The home node goes first, so its errors are the ones that clients see, and its locks order changes of one object.
 * What is allowed is judged by the catalog that results there, however the statement was spelled.
 */
public final class SchemaChange {
    /** The rules that the home node judges itself, by the catalog rows that the transaction has written. */
    static final String RULES = "pgbraid.check_change(NULL)";

    /** Brings pgbraid's own triggers up to date, on the tables that the transaction has locked against writers. */
    static final String ATTACH_TRIGGERS = "SELECT pgbraid.attach_triggers()";

    /** Fails a statement that other changes have overtaken. One that can step back runs again instead. */
    static final PgException OVERTAKEN = new PgException(
                    SqlState.SERIALIZATION_FAILURE,
                    "an object that this statement names was created or dropped while it ran")
            .withHint("The transaction might succeed if retried.");

    private static final String SEARCH_PATH = "pg_catalog.current_schemas(false)";
    private static final String BEGIN = "SELECT alone, version, event_code, code_writes, " + SEARCH_PATH
            + ", pg_catalog.pg_current_xact_id()::pg_catalog.xid%s FROM pgbraid.share_schema(%s, %s, %s)";

    private final TaskContext context;
    private final NodeCalls calls;
    private final ChangeReader reader;
    private final Extent extent;
    private final Admission admission;
    private final List<CompletableFuture<NodeResult>> unanswered = new ArrayList<>();

    /**
     * What the home node said as the change began.
     *
     * @param alone whether no other change can commit first
     * @param base the last committed catalog
     */
    private record Admission(
            boolean alone,
            Catalog base,
            List<String> eventFunctions,
            String codeWrites,
            String searchPath,
            long transaction) {}

    private SchemaChange(TaskContext context, ChangeReader reader, Extent extent, Admission admission) {
        this.context = context;
        this.calls = new NodeCalls(context);
        this.reader = reader;
        this.extent = extent;
        this.admission = admission;
    }

    /** Waits until no other transaction is changing the schema, and keeps it so. */
    public static SchemaChange begin(TaskContext context) {
        return begin(context, Extent.EVERYTHING);
    }

    /** For a statement that makes one relation, and does nothing else. Other changes may be open beside it. */
    public static SchemaChange beginCreating(TaskContext context) {
        return begin(context, new Extent(Extent.Reach.NEW_RELATIONS, Set.of()));
    }

    /** Like {@link #begin}, for a new placement of this table. If the transaction has made it, other changes may stay open. */
    public static SchemaChange beginPlacing(TaskContext context, long table) {
        Catalog catalog = NodeCalls.await(context.peekCatalog());
        boolean isOwn = catalog.relation(table).isPresent()
                && catalog.base().relation(table).isEmpty();
        return begin(context, Extent.EVERYTHING, isOwn);
    }

    static SchemaChange begin(TaskContext context, Extent extent) {
        return begin(context, extent, false);
    }

    private static SchemaChange begin(TaskContext context, Extent extent, boolean isPrivate) {
        NodeCalls calls = new NodeCalls(context);
        ChangeReader reader = new ChangeReader(context, NodeCalls.await(context.peekCatalog()));
        String repair = extent.mayRemove() || isPrivate ? ", pgbraid.follow_restore()" : "";
        String[] row = calls.write(
                        reader.before().home(),
                        BEGIN.formatted(repair, extent.isEverything(), isPrivate, extent.definesCode()))
                .rows()
                .get(0);
        reader.catchUp(Long.parseLong(row[1]));
        Catalog before = reader.before();
        Admission admission = new Admission(
                row[0].equals("t"),
                before.base(),
                TextArray.parse(row[2]).all(),
                row[3],
                row[4],
                Long.parseLong(row[5]));
        SchemaChange change = new SchemaChange(
                context, reader, admission.eventFunctions().isEmpty() ? extent : Extent.EVERYTHING, admission);
        NodeCalls.await(context.nodes().join(Set.copyOf(before.nodeIds())));
        if (change.mayReachEverything()) {
            boolean mayReassign =
                    context.statement().text().toLowerCase(Locale.ROOT).contains("reassign");
            calls.write(
                    change.others(),
                    "SELECT pgbraid.take_version($1), pgbraid.follow_restore()"
                            + (mayReassign ? ", pgbraid.dismiss_own_deputies()" : ""),
                    before.version() + 1);
        }
        return change;
    }

    /** The catalog that the change starts from, which may be newer than the statement's, and grows with others' commits. */
    public Catalog before() {
        return reader.before();
    }

    public NodeCalls calls() {
        return calls;
    }

    /** Its id on the home node. */
    long transaction() {
        return admission.transaction();
    }

    boolean mayReachEverything() {
        return extent.isEverything();
    }

    /** The functions of the event triggers, which each node runs for itself. */
    Stream<Routine> eventFunctions() {
        return admission.eventFunctions().stream().flatMap(oid -> before().routine(Long.parseLong(oid)).stream());
    }

    /** All nodes but the home node. */
    public List<NodeId> others() {
        return before().otherNodeIds();
    }

    /** Returns the home node's command tag. */
    public String run(NodeQuery onHome, NodeQuery onOthers) {
        String tag =
                NodeCalls.await(context.nodes().write(before().home(), onHome)).tag();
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

    /** The same for a change of nothing but these tables and those below them, which it need not have locked. */
    public void finishFor(Collection<Relation> tables) {
        Set<Long> oids = tables.stream()
                .flatMap(table -> before().withDescendants(table).stream())
                .map(Relation::oid)
                .collect(Collectors.toSet());
        boolean runsCode = !admission.eventFunctions().isEmpty();
        finishOnOthers(checkOnHome(oids, () -> runsCode ? reader.readAll() : reader.readOnly(oids, false)));
    }

    Catalog checkOnHome() {
        return checkOnHome(Set.of(), reader::readAll);
    }

    private Catalog checkOnHome(Set<Long> unlocked, Supplier<Catalog> readAlone) {
        if (extent.isEverything()) {
            calls.write(
                    before().home(), "SELECT pgbraid.check_no_publication_of_all(), pgbraid.end_change(), " + RULES);
        }
        Catalog after = extent.isEverything()
                ? readAlone.get()
                : reader.readStatement(extent, unlocked, admission.codeWrites());
        LayoutRules.check(before(), after);
        new DataRules(context, before(), after).checkOnHome();
        return after;
    }

    /** Does not wait. Has the other nodes show all commits that the home node did, before the statement runs there. */
    void prepareOthers() {
        if (!extent.isEverything()) {
            NodeQuery query = calls.query(
                    "SELECT pgbraid.await_version($1)" + (extent.mayRemove() ? ", pgbraid.follow_restore()" : ""),
                    before().version());
            send(others(), node -> query);
        }
    }

    /** Does not wait. An error shows in {@link #awaitOthers} or {@link #finishOnOthers}. */
    void send(List<NodeId> nodes, Function<NodeId, NodeQuery> query) {
        nodes.forEach(node -> unanswered.add(context.nodes().write(node, query.apply(node))));
    }

    void awaitOthers() {
        unanswered.forEach(NodeCalls::await);
        unanswered.clear();
    }

    void finishOnOthers(Catalog after) {
        RowMover mover = new RowMover(context, before(), after);
        boolean movesRows = !mover.displaced().isEmpty();
        if (extent.isEverything()) {
            awaitOthers();
            calls.write(others(), "SELECT pgbraid.end_change()");
        } else {
            settleOthers(!movesRows);
        }
        if (extent.isEverything() || movesRows) {
            mover.moveDisplacedRows();
            calls.write(others(), "SELECT pgbraid.silence_reference_triggers()");
            calls.write(before().nodeIds(), ATTACH_TRIGGERS);
        }
    }

    /** Runs the statement again if a commit between its runs on two nodes may have given it two meanings. */
    private void settleOthers(boolean withTriggers) {
        String position = "SELECT number, " + SEARCH_PATH;
        NodeQuery settle = extent.reach() == Extent.Reach.NOTHING
                ? NodeQuery.of(position + " FROM pgbraid.version")
                : calls.query(
                        position + ", pgbraid.settle($1, $2, $3) FROM pgbraid.version",
                        extent.names(),
                        extent.mayRemove(),
                        withTriggers);
        List<CompletableFuture<NodeResult>> answers = others().stream()
                .map(node -> context.nodes().write(node, settle))
                .toList();
        awaitOthers();
        List<String[]> rows = answers.stream()
                .map(answer -> NodeCalls.await(answer).rows().get(0))
                .toList();
        long newest =
                rows.stream().mapToLong(row -> Long.parseLong(row[0])).max().orElse(0);
        if (admission.alone() || newest <= admission.base().version()) {
            return;
        }
        Catalog latest = newest > before().version() ? reader.committedUpTo(newest) : before();
        if (extent.dependsOnCommits(admission.base(), latest.base())
                || rows.stream().anyMatch(row -> !row[1].equals(admission.searchPath()))) {
            throw OVERTAKEN;
        }
    }

    /** Call when the change is finished on all nodes. */
    void withdrawOutdatedDeclarations(Catalog after) {
        List<OutdatedDeclarations.Outdated> outdated =
                new OutdatedDeclarations(before(), context.scope().withCatalog(after)).find();
        outdated.forEach(this::withdraw);
        if (!outdated.isEmpty()) {
            reader.readOnly(List.of(), true);
        }
    }

    private void withdraw(OutdatedDeclarations.Outdated declaration) {
        String signature = calls.value(
                before().home(),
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
