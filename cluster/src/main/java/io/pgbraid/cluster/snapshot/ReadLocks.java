package io.pgbraid.cluster.snapshot;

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
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/** Takes a statement's table locks apart from its reads, so that no read waits for one inside a {@link ConsistentCut}. */
record ReadLocks(Set<Long> relations, Scope scope) {
    /**
     * For reads that start late, whose text is not known yet. Completes with false if a table was truncated or rewritten
     * after the transaction took its snapshot.
     */
    CompletableFuture<Boolean> take(List<Participant> nodes) {
        List<Relation> tables = relations.stream()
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

    /** For reads that start now. One node needs no barrier, so its reads can wait for their locks as they open. */
    CompletableFuture<Void> byParsing(Map<Participant, List<SnapshotRead>> reads) {
        if (reads.size() < 2) {
            return Futures.done();
        }
        boolean byPlanning = relations.stream()
                .flatMap(oid -> scope.catalog().relation(oid).stream())
                .anyMatch(table -> !scope.catalog().children(table).isEmpty());
        return Futures.forAll(
                reads.entrySet(),
                ofNode -> Requests.sync(
                        ofNode.getKey().connection(),
                        replies -> ofNode.getValue().forEach(read -> read.lock(replies, byPlanning))));
    }
}
