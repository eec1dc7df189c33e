package io.pgbraid.coordinator.schema;

import io.pgbraid.cluster.transaction.StepBack;
import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.TableAction;
import io.pgbraid.rewriter.write.Edits;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;

/**
 * DETACH PARTITION CONCURRENTLY. Node by node, it would show half a partition, and for good if a node failed. So the plain
 * form runs, which is atomic, but it never queues for long: it outwaits the table's users while it holds nothing, and then
 * takes the lock only if that is soon had. Every method blocks.
 */
final class ConcurrentDetach {
    private static final long POLL_MILLIS = 20;
    private static final long FIRST_PATIENCE_MILLIS = 200;
    private static final long MOST_PATIENCE_MILLIS = 2000;
    private static final int PATIENCES_PER_WAIT = 10;
    /** Reading more than this on a node would keep the table locked for too long. */
    private static final long MOST_BYTES_VALIDATED = 32L << 20;

    private static final String USERS = """
            SELECT virtualtransaction FROM pg_locks WHERE granted AND locktype = 'relation' AND relation = to_regclass(?)
              AND database = (SELECT oid FROM pg_database WHERE datname = current_database())""";
    private static final String HAS_DEFAULT =
            "SELECT FROM pg_partitioned_table WHERE partrelid = ?::oid AND partdefid <> 0";
    private static final String OWNS =
            "SELECT FROM pg_class WHERE oid = ?::oid AND pg_has_role(?::name, relowner, 'USAGE')";
    private static final String BYTES = "SELECT coalesce(sum(pg_catalog.pg_relation_size(relid)), 0)"
            + " FROM pg_catalog.pg_partition_tree($1::pg_catalog.regclass)";

    private final MetadataStore store;
    private final TaskContext context;
    private final Catalog catalog;
    private final Relation parent;
    private final Relation partition;
    private final Span keyword;

    private ConcurrentDetach(
            MetadataStore store, TaskContext context, Relation parent, Relation partition, Span keyword) {
        this.store = store;
        this.context = context;
        this.catalog = context.scope().catalog();
        this.parent = parent;
        this.partition = partition;
        this.keyword = keyword;
    }

    static Optional<TableAction.Detach> in(SqlStatement tree) {
        return tree.descendants(TableAction.Detach.class).stream()
                .filter(TableAction.Detach::concurrently)
                .findFirst();
    }

    /** Empty if PostgreSQL will reject the statement, which the home node can then do in its own words. */
    static Optional<ConcurrentDetach> of(MetadataStore store, TaskContext context, SqlStatement tree) {
        TableAction.Detach detach = in(tree).orElseThrow();
        NodeId home = context.scope().catalog().home();
        Span keyword = new Span(detach.span().to() - 1, detach.span().to());
        return Targets.of(tree).relations(context.scope()).stream()
                .findFirst()
                .filter(parent -> !context.isInsideTransaction()
                        && parent.kind() == Relation.Kind.PARTITIONED_TABLE
                        && store.query(home, HAS_DEFAULT, parent.oid()).isEmpty()
                        && !store.query(
                                        home,
                                        OWNS,
                                        parent.oid(),
                                        context.scope().role())
                                .isEmpty())
                .flatMap(parent -> NameResolver.relation(detach.partition().parts(), context.scope())
                        .filter(partition -> partition.parents().contains(parent.oid()))
                        .map(partition -> new ConcurrentDetach(store, context, parent, partition, keyword)));
    }

    SqlText plainForm() {
        SqlText text = context.statement();
        return Lexer.tokenize(new Edits().replace(keyword, "").apply(text), text.standardStrings());
    }

    /** Waits for the transactions that have the table now, and not for those that come meanwhile. */
    void outwaitUsers() {
        LockTimeout timeout = LockTimeout.of(context);
        CompletableFuture<Boolean> aborted = new CompletableFuture<>();
        context.onAbort(() -> aborted.complete(true));
        long start = System.nanoTime();
        Set<String> users = users();
        while (!users.isEmpty()) {
            timeout.check(Duration.ofNanos(System.nanoTime() - start));
            if (aborted.copy()
                    .completeOnTimeout(false, POLL_MILLIS, TimeUnit.MILLISECONDS)
                    .join()) {
                throw new PgException(SqlState.QUERY_CANCELED, "the statement has ended");
            }
            users.retainAll(users());
        }
    }

    private Set<String> users() {
        return catalog.nodesOf(parent).stream()
                .flatMap(node -> store.query(node, USERS, parent.qualifiedName()).stream()
                        .map(row -> node.value() + " " + row[0]))
                .collect(Collectors.toSet());
    }

    /**
     * Takes the locks or steps back. Then it gives the partition its bounds as a constraint, as PostgreSQL does.
     *
     * @param spent the time of earlier runs, with which its patience grows
     */
    void prepare(SchemaChange change, Duration spent) {
        NodeCalls calls = change.calls();
        List<NodeId> nodes = change.before().nodeIds();
        long patience = Math.min(FIRST_PATIENCE_MILLIS + spent.toMillis() / PATIENCES_PER_WAIT, MOST_PATIENCE_MILLIS);
        String name = partition.qualifiedName();
        if (calls
                .readEach(nodes, "SELECT pgbraid.lock_briefly($1, $2, $3)", parent.qualifiedName(), name, patience)
                .values()
                .stream()
                .anyMatch(rows -> rows.get(0)[0].equals("f"))) {
            throw StepBack.CAUSE;
        }
        for (String[] bounds : calls.read(catalog.home(), "SELECT * FROM pgbraid.bounds_as_check($1)", name)) {
            boolean small = calls.readEach(nodes, BYTES, name).values().stream()
                    .allMatch(rows -> Long.parseLong(rows.get(0)[0]) <= MOST_BYTES_VALIDATED);
            change.runEverywhere(
                    "ALTER TABLE %s ADD CHECK (%s)%s".formatted(name, bounds[0], small ? "" : " NOT VALID"));
            if (!small) {
                calls.notice(
                        "the CHECK constraint with the bounds of \"%s\" is left NOT VALID".formatted(partition.name()));
            }
        }
    }
}
