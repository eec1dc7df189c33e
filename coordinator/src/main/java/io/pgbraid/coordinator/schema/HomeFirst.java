package io.pgbraid.coordinator.schema;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;

/**
 * Runs a statement on the home node, ahead of the others. If it takes long there, the others ask for the table locks that
 * it holds or waits for. So statements that arrive later queue behind it on every node, as they would on one server.
 */
final class HomeFirst {
    private static final Duration FIRST_LOOK = Duration.ofMillis(10);
    private static final Duration LONGEST_PAUSE = Duration.ofMillis(500);
    /** Weaker modes keep no read or write waiting. A foreign key locks a table that the role may not LOCK. */
    private static final String LOCKS = """
            SELECT relation, upper(regexp_replace(replace(mode, 'Lock', ''), '(?<=[a-z])(?=[A-Z])', ' ', 'g'))
            FROM pg_locks LEFT JOIN pg_class c ON c.oid = relation
            WHERE pid = ?::integer AND locktype = 'relation' AND mode ~ '^(Share|ShareRowExclusive|Exclusive|AccessExclusive)Lock$'
              AND has_table_privilege(?::name, relation, 'UPDATE, DELETE, TRUNCATE')
              AND has_schema_privilege(?::name, relnamespace, 'USAGE')
            ORDER BY granted DESC, relispartition, relation""";

    private final MetadataStore store;
    private final TaskContext context;
    private final Catalog catalog;
    private final List<NodeId> others;
    private final Set<String> asked = new HashSet<>();
    private final List<CompletableFuture<NodeResult>> answers = new ArrayList<>();

    HomeFirst(MetadataStore store, TaskContext context, Catalog catalog, List<NodeId> others) {
        this.store = store;
        this.context = context;
        this.catalog = catalog;
        this.others = others;
    }

    /** Blocks. */
    NodeResult write(String sql) {
        CompletableFuture<NodeResult> onHome = context.nodes().write(catalog.home(), NodeQuery.of(sql));
        long pause = FIRST_LOOK.toMillis();
        while (!others.isEmpty() && !endsWithin(onHome, pause)) {
            copyLocks();
            pause = Math.min(pause + pause / 2, LONGEST_PAUSE.toMillis());
        }
        NodeResult result = NodeCalls.await(onHome);
        answers.forEach(NodeCalls::await);
        return result;
    }

    /** Blocks until a request has ended in any way, or has lasted so long that it may be waiting for a lock. */
    static void giveHeadStart(CompletableFuture<?> onHome) {
        endsWithin(onHome, FIRST_LOOK.toMillis());
    }

    private static boolean endsWithin(CompletableFuture<?> request, long millis) {
        return request.handle((result, failure) -> true)
                .completeOnTimeout(false, millis, TimeUnit.MILLISECONDS)
                .join();
    }

    private void copyLocks() {
        String role = context.scope().role();
        int backend = NodeCalls.await(context.nodes().processId(catalog.home()));
        for (String[] lock : store.query(catalog.home(), LOCKS, backend, role, role)) {
            catalog.relation(Long.parseLong(lock[0]))
                    .filter(table -> !table.isUnsharded())
                    .map(table -> "LOCK TABLE ONLY %s IN %s MODE".formatted(table.qualifiedName(), lock[1]))
                    .filter(asked::add)
                    .ifPresent(sql ->
                            others.forEach(node -> answers.add(context.nodes().write(node, NodeQuery.of(sql)))));
        }
    }
}
