package io.pgbraid.cluster.commit;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.CatalogQuery;
import io.pgbraid.metadata.catalog.Confinement;
import io.pgbraid.metadata.catalog.LayoutRules;
import io.pgbraid.metadata.catalog.Region;
import io.pgbraid.metadata.store.MetadataStore;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** The stages of a commit that only a transaction with a catalog of its own has. */
final class CatalogCommit {
    private final Loop loop;
    private final MetadataStore store;

    CatalogCommit(Loop loop, MetadataStore store) {
        this.loop = loop;
        this.store = store;
    }

    /**
     * Takes the next version on the home node, which orders such commits, and then on the others. The transaction's changes
     * are judged again on top of what has committed meanwhile, and every proxy stops routing by a catalog that they outdate.
     *
     * @return the catalog as it will be once the transaction has committed
     */
    CompletableFuture<Catalog> sealAndFence(Committable transaction) {
        Catalog draft = transaction.catalog();
        List<? extends Branch> writers =
                transaction.branches().stream().filter(Branch::writes).toList();
        return Requests.run(
                        writers.get(0).connection(), "SELECT pgbraid.seal_change(" + CatalogQuery.known(draft) + ")")
                .thenCompose(result -> loop.offload(() -> judged(draft, result.rows())))
                .thenCompose(judged -> {
                    transaction.seal(judged);
                    Catalog next = judged.committed();
                    Confinement confinement = confine(writers, judged);
                    String seal = "SELECT pgbraid.seal_copy(%d, '%s')".formatted(next.version(), confinement.format());
                    return Futures.forAll(
                                    writers.subList(1, writers.size()), other -> Requests.run(other.connection(), seal))
                            .thenCompose(ignored -> loop.offload(() -> store.fence(next, confinement)))
                            .thenApply(ignored -> next);
                });
    }

    private static Confinement confine(List<? extends Branch> writers, Catalog draft) {
        Confinement confinement =
                writers.stream().anyMatch(writer -> writer.written().has(Region.Area.ANY_DEFINITION))
                        ? Confinement.UNCONFINED
                        : Confinement.between(draft.base(), draft);
        confinement.relations().ifPresent(relations -> writers.forEach(writer -> writer.confineTo(relations)));
        return confinement;
    }

    private Catalog judged(Catalog draft, List<String[]> rows) {
        Catalog sealed = store.catalogQuery().draft(draft, rows);
        if (!draft.excludesOthers()) {
            LayoutRules.check(sealed.base(), sealed);
        }
        return sealed;
    }

    /** Never fails. */
    CompletableFuture<Void> publish(Catalog committed) {
        return Futures.settled(loop.offload(() -> store.publish(committed)));
    }
}
