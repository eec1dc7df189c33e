package io.pgbraid.metadata.catalog;

import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Makes one catalog from another, in a time that depends on what has changed and not on their size. */
final class Revisions {
    private Revisions() {}

    static Catalog withReading(Catalog older, ClusterLayout layout, CatalogRecords records, boolean asDraft) {
        Map<Long, List<TextArray>> changes = new HashMap<>(records.relations());
        if (records.coversAll()) {
            older.index().byOid().keys().forEach(oid -> changes.putIfAbsent(oid, List.of()));
        }
        return revise(
                older,
                layout,
                changes,
                records.code().orElse(older.code().records()),
                records.code().isEmpty(),
                asDraft ? older.base() : null);
    }

    static Catalog rebased(Catalog draft, Catalog latest) {
        Catalog base = draft.base();
        Map<Long, List<TextArray>> own = new HashMap<>();
        for (long oid : draft.index().byOid().keysDifferingFrom(base.index().byOid())) {
            RelationIndex.Entry entry = draft.index().byOid().get(oid);
            if (base.relation(oid).isEmpty() || latest.relation(oid).isPresent()) {
                own.put(oid, entry == null ? List.of() : entry.records());
            }
        }
        return revise(
                latest,
                latest.layout(),
                own,
                draft.code().recordsOver(base.code(), latest.code()),
                draft.sessionKey() == base.sessionKey(),
                latest);
    }

    /** @param changes the records of relations, which are none for one that is gone */
    private static Catalog revise(
            Catalog older,
            ClusterLayout layout,
            Map<Long, List<TextArray>> changes,
            Map<Code.Key, List<TextArray>> codeRecords,
            boolean onlyRelations,
            @Nullable Catalog base) {
        boolean newMaps = layout.replacesMapOf(older.layout());
        if (newMaps) {
            older.index()
                    .byOid()
                    .values()
                    .forEach(entry -> changes.putIfAbsent(entry.relation().oid(), entry.records()));
        }
        RelationIndex index = changed(older.index(), changes, new RelationReader(layout.maps()));
        boolean sameSessions = onlyRelations
                && changes.keySet().stream()
                        .map(oid -> index.byOid().get(oid))
                        .noneMatch(entry -> entry != null
                                && (entry.relation().rowSecurity()
                                        || entry.relation().view().isPresent()));
        boolean sameSchema = base == null && layout.schemaVersion() == older.schemaVersion();
        boolean sameCode = !newMaps && codeRecords.equals(older.code().records());
        return new Catalog(
                layout,
                older.builtIns(),
                index,
                sameCode ? older.code() : Code.of(codeRecords, layout.maps()),
                sameSchema ? older.schemaKey() : new Object(),
                sameSessions ? older.sessionKey() : new Object(),
                base);
    }

    private static RelationIndex changed(
            RelationIndex index, Map<Long, List<TextArray>> changes, RelationReader reader) {
        RelationIndex changed = index;
        for (Map.Entry<Long, List<TextArray>> change : changes.entrySet()) {
            RelationIndex.Entry old = index.byOid().get(change.getKey());
            if (old == null || !reader.wouldGive(old, change.getValue())) {
                changed = changed.with(
                        change.getKey(), reader.read(change.getValue()).orElse(null));
            }
        }
        return changed;
    }
}
