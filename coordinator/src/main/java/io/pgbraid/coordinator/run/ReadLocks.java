package io.pgbraid.coordinator.run;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/** Locks a statement's tables before reads that start late, as one server locks them all before it reads any. */
final class ReadLocks {
    private ReadLocks() {}

    /** Completes with false if one of them was truncated or rewritten after the transaction took its snapshot. */
    static CompletableFuture<Boolean> take(List<Participant> nodes, Invocation invocation) {
        Scope scope = invocation.environment().scope();
        List<Relation> tables = invocation.relations().stream()
                .flatMap(oid -> scope.catalog().relation(oid).stream())
                .filter(relation -> relation.isTable() || relation.kind() == Relation.Kind.VIEW)
                .toList();
        NodeQuery query = NodeQuery.of(
                "SELECT pgbraid.lock_for_reading($1, $2)",
                Parameter.text(
                        TextArray.format(tables.stream().map(Relation::schema).toList()), scope.charset()),
                Parameter.text(
                        TextArray.format(tables.stream().map(Relation::name).toList()), scope.charset()));
        Set<String> answers = new HashSet<>();
        return Futures.forAll(
                        nodes,
                        participant -> Requests.run(participant.connection(), query)
                                .thenAccept(result -> answers.add(result.rows().get(0)[0])))
                .thenApply(ignored -> !answers.contains("f"));
    }
}
