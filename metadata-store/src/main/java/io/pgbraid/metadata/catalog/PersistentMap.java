package io.pgbraid.metadata.catalog;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * An immutable hash trie. A changed copy shares all but one path with the original, so making it and comparing the two
 * take no longer for a large map than for a small one.
 */
final class PersistentMap<K, V> {
    private static final int BITS = 5;
    private static final int WIDTH = 1 << BITS;
    private static final int DEPTH = 3;

    /** Empty at the bottom of the trie, and for a part without entries. */
    private final List<PersistentMap<K, V>> branches;

    private final Map<K, V> entries;

    PersistentMap() {
        this(List.of(), Map.of());
    }

    private PersistentMap(List<PersistentMap<K, V>> branches, Map<K, V> entries) {
        this.branches = branches;
        this.entries = entries;
    }

    boolean isEmpty() {
        return branches.isEmpty() && entries.isEmpty();
    }

    @Nullable
    V get(K key) {
        PersistentMap<K, V> part = this;
        for (int hash = hash(key); !part.branches.isEmpty(); hash >>>= BITS) {
            part = part.branches.get(hash & (WIDTH - 1));
        }
        return part.entries.get(key);
    }

    /** Null removes the key. */
    PersistentMap<K, V> with(K key, @Nullable V value) {
        return get(key) == value ? this : with(key, value, hash(key), DEPTH);
    }

    private PersistentMap<K, V> with(K key, @Nullable V value, int hash, int depth) {
        if (depth == 0) {
            Map<K, V> changed = new HashMap<>(entries);
            changed.compute(key, (same, old) -> value);
            return new PersistentMap<>(List.of(), Map.copyOf(changed));
        }
        List<PersistentMap<K, V>> changed = new ArrayList<>(WIDTH);
        for (int index = 0; index < WIDTH; index++) {
            changed.add(branch(index));
        }
        int index = hash & (WIDTH - 1);
        changed.set(index, branch(index).with(key, value, hash >>> BITS, depth - 1));
        return value == null && changed.stream().allMatch(PersistentMap::isEmpty)
                ? new PersistentMap<>()
                : new PersistentMap<>(changed, Map.of());
    }

    private PersistentMap<K, V> branch(int index) {
        return branches.isEmpty() ? this : branches.get(index);
    }

    private static int hash(Object key) {
        return key.hashCode() ^ (key.hashCode() >>> 16);
    }

    /** In no order. */
    List<V> values() {
        List<V> values = new ArrayList<>();
        forEachPart(part -> values.addAll(part.values()));
        return values;
    }

    Set<K> keys() {
        Set<K> keys = new HashSet<>();
        forEachPart(part -> keys.addAll(part.keySet()));
        return keys;
    }

    private void forEachPart(Consumer<Map<K, V>> action) {
        if (!entries.isEmpty()) {
            action.accept(entries);
        }
        branches.forEach(branch -> branch.forEachPart(action));
    }

    /** The keys for which the two maps do not hold the very same object. */
    Set<K> keysDifferingFrom(PersistentMap<K, V> other) {
        Set<K> keys = new HashSet<>();
        compare(other, keys);
        return keys;
    }

    private void compare(PersistentMap<K, V> other, Set<K> differing) {
        if (this == other || (isEmpty() && other.isEmpty())) {
            return;
        }
        if (branches.isEmpty() && other.branches.isEmpty()) {
            for (Map<K, V> part : List.of(entries, other.entries)) {
                part.keySet().stream()
                        .filter(key -> entries.get(key) != other.entries.get(key))
                        .forEach(differing::add);
            }
            return;
        }
        for (int index = 0; index < WIDTH; index++) {
            branch(index).compare(other.branch(index), differing);
        }
    }
}
