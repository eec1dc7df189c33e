package io.pgbraid.metadata.catalog;

import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.function.ToLongFunction;
import org.jspecify.annotations.Nullable;

/**
 * A catalog's relations, by each key that they are looked up by. Lists are in the order of the relations' OIDs.
 *
 * @param keysTo foreign keys, by the table that they refer to
 * @param schemas how many relations each holds
 * @param marked the few relations that are unlogged or have conversions
 * @param deferring those with a deferrable constraint or a constraint trigger
 */
record RelationIndex(
        PersistentMap<Long, Entry> byOid,
        PersistentMap<String, List<Relation>> byName,
        PersistentMap<Long, List<Relation>> children,
        PersistentMap<Long, List<ForeignKey>> keysTo,
        PersistentMap<Integer, UserType> rowTypes,
        PersistentMap<String, Integer> schemas,
        PersistentMap<Long, Entry> marked,
        PersistentMap<Long, Entry> deferring) {
    static final RelationIndex NONE = new RelationIndex(
            new PersistentMap<>(),
            new PersistentMap<>(),
            new PersistentMap<>(),
            new PersistentMap<>(),
            new PersistentMap<>(),
            new PersistentMap<>(),
            new PersistentMap<>(),
            new PersistentMap<>());

    /** A relation with the records that it was made of. */
    record Entry(Relation relation, List<TextArray> records) {
        List<TextArray> of(String kind) {
            return records.stream()
                    .filter(record -> record.text(0).equals(kind))
                    .toList();
        }

        boolean has(String kind) {
            return !of(kind).isEmpty();
        }
    }

    /** Null removes the relation. */
    RelationIndex with(long oid, @Nullable Entry entry) {
        Entry old = byOid.get(oid);
        RelationIndex without = old == null ? this : changed(old, false);
        return entry == null ? without : without.changed(entry, true);
    }

    private RelationIndex changed(Entry entry, boolean present) {
        Relation relation = entry.relation();
        long oid = relation.oid();
        List<Relation> itself = present ? List.of(relation) : List.of();
        PersistentMap<Long, List<Relation>> newChildren = children;
        for (long parent : relation.parents()) {
            newChildren = replaced(newChildren, parent, Relation::oid, oid, itself);
        }
        PersistentMap<Long, List<ForeignKey>> newKeys = keysTo;
        for (ForeignKey key : relation.foreignKeys()) {
            List<ForeignKey> parallel = relation.foreignKeys().stream()
                    .filter(other -> present && other.referencedTable() == key.referencedTable())
                    .toList();
            newKeys = replaced(newKeys, key.referencedTable(), ForeignKey::table, oid, parallel);
        }
        PersistentMap<Integer, UserType> newTypes = rowTypes;
        for (UserType type : RelationReader.rowTypes(entry)) {
            newTypes = newTypes.with(type.oid(), present ? type : null);
        }
        int inSchema = Objects.requireNonNullElse(schemas.get(relation.schema()), 0) + (present ? 1 : -1);
        return new RelationIndex(
                byOid.with(oid, present ? entry : null),
                replaced(byName, relation.name(), Relation::oid, oid, itself),
                newChildren,
                newKeys,
                newTypes,
                schemas.with(relation.schema(), inSchema == 0 ? null : Integer.valueOf(inSchema)),
                marked.with(oid, present && (entry.has("unlogged") || entry.has("conversion")) ? entry : null),
                deferring.with(oid, present && entry.has("deferrable") ? entry : null));
    }

    /** Puts these items in place of those that the relation had in the key's list. */
    private static <K, T> PersistentMap<K, List<T>> replaced(
            PersistentMap<K, List<T>> lists, K key, ToLongFunction<T> owner, long oid, List<T> items) {
        List<T> list = new ArrayList<>(listed(lists, key));
        list.removeIf(item -> owner.applyAsLong(item) == oid);
        list.addAll(items);
        list.sort(Comparator.comparingLong(owner));
        return lists.with(key, list.isEmpty() ? null : List.copyOf(list));
    }

    static <K, T> List<T> listed(PersistentMap<K, List<T>> lists, K key) {
        List<T> list = lists.get(key);
        return list == null ? List.of() : list;
    }
}
