package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.metadata.value.Isolation;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * Whether a transaction that keeps one snapshot has it yet, and the catalog that goes with it. A snapshot from before a
 * shard move still shows the rows on their old node, so the transaction must go on routing by the old shard map.
 */
public final class KeptSnapshot {
    private final MetadataStore store;
    private final SessionStates states;
    private final Characteristics characteristics;
    private final Roster roster;
    private @Nullable Catalog firstCatalog;
    /** Present once the transaction has begun to take a snapshot of every node. */
    private @Nullable CompletableFuture<Void> whole;

    KeptSnapshot(MetadataStore store, SessionStates states, Characteristics characteristics, Roster roster) {
        this.store = store;
        this.states = states;
        this.characteristics = characteristics;
        this.roster = roster;
    }

    /**
     * Whether the transaction must take a snapshot of all nodes before its next statement. It cannot know which nodes it
     * will need, and a snapshot taken later would be newer.
     */
    public boolean isDue() {
        Isolation isolation = characteristics.isolation();
        return isolation != Isolation.READ_COMMITTED
                && whole == null
                && roster.all().stream().noneMatch(Participant::hasSnapshot)
                && catalog().nodes().size() > 1
                && (isolation == Isolation.SERIALIZABLE || states.isOn(ProxySetting.CONSISTENT_READS));
    }

    /**
     * Whether a request that is its whole transaction, and stays on one node, can do with that node's own snapshot. A node
     * would check a SERIALIZABLE READ ONLY one too little, as {@link Spares} explains.
     */
    public boolean isNeedlessAlone() {
        return !characteristics.isReadOnly() || characteristics.isolation() != Isolation.SERIALIZABLE;
    }

    /** Whether the transaction has a snapshot of every node, or is taking it. No node need have joined. */
    public boolean isTaken() {
        return whole != null;
    }

    /** Fixes the catalog, and has the protocol take a snapshot of all its nodes. */
    public CompletableFuture<Void> takeBy(Function<List<NodeId>, CompletableFuture<Void>> protocol) {
        firstCatalog = catalog();
        whole = protocol.apply(firstCatalog.nodeIds());
        return whole;
    }

    /** Whether the transaction reads at snapshots that it already has, which {@link #checkPlacementOf} answers for. */
    boolean isFixed() {
        return characteristics.keepsSnapshot() && firstCatalog != null && !isDue();
    }

    boolean isBeingTaken() {
        return whole != null && !whole.isDone();
    }

    boolean isWhole() {
        return whole != null && whole.isDone();
    }

    /** The snapshot is due again. */
    public void reset() {
        whole = null;
    }

    /** The one that the transaction routes by: its own if it changed the schema, else its snapshot's, else the latest. */
    Catalog catalog() {
        Catalog own = states.current().ownCatalog();
        Catalog latest = store.current();
        if (own != null) {
            return own.excludesOthers() || latest.version() <= own.version() ? own : own.rebasedOn(latest);
        }
        return whole != null && firstCatalog != null && firstCatalog.schemaVersion() == latest.schemaVersion()
                ? firstCatalog
                : latest;
    }

    /**
     * Fails a statement that an older snapshot would give the wrong rows, or that would write where rows no longer are.
     *
     * @param hasSameNodeIn whether the statement needs one node only, and the same by another catalog
     */
    public void checkPlacementOf(Set<Long> relations, boolean writes, Predicate<Catalog> hasSameNodeIn) {
        if (!characteristics.keepsSnapshot() || states.current().ownCatalog() != null) {
            return;
        }
        Catalog inForce = catalog();
        Catalog latest = store.current();
        if (firstCatalog == null || (whole == null && roster.all().isEmpty())) {
            firstCatalog = inForce;
            return;
        }
        boolean astray = inForce == firstCatalog
                ? characteristics.needsCurrentPlacement(writes)
                        && latest != inForce
                        && !Collections.disjoint(latest.movedSince(inForce), relations)
                        && !hasSameNodeIn.test(latest)
                : !Collections.disjoint(inForce.displacedSince(firstCatalog), relations)
                        && !(inForce.schemaVersion() == firstCatalog.schemaVersion()
                                && hasSameNodeIn.test(firstCatalog));
        if (astray) {
            throw new PgException(
                            SqlState.SERIALIZATION_FAILURE,
                            "a table of this statement has moved since the transaction began")
                    .withHint("The transaction might succeed if retried.");
        }
    }
}
