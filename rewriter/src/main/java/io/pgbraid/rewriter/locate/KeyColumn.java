package io.pgbraid.rewriter.locate;

import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.rewriter.key.KeyChoice;
import io.pgbraid.rewriter.key.KeyRange;
import io.pgbraid.rewriter.key.KeyValue;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * A column that carries shard keys, as a vertex of a graph. An edge says: if only some values of this column matter to
 * the statement, then only those values of the other column do.
 */
final class KeyColumn {
    private final @Nullable KeyType type;
    private final Placement.@Nullable Sharded table;
    private final List<KeyColumn> followers = new ArrayList<>();
    private @Nullable List<KeyChoice> values;
    private boolean anchored;

    private KeyColumn(@Nullable KeyType type, Placement.@Nullable Sharded table) {
        this.type = type;
        this.table = table;
    }

    static KeyColumn ofTable(Placement.Sharded table) {
        return new KeyColumn(table.keyType(), table);
    }

    /** Constants have no type here: they are checked against each table's key when they are read. */
    static KeyColumn ofConstants(List<KeyChoice> values) {
        KeyColumn column = new KeyColumn(null, null);
        column.values = values;
        return column;
    }

    /** A column of the same type, with no edges yet. */
    KeyColumn sibling() {
        return new KeyColumn(type, null);
    }

    /** The table whose key this is, if every row that carries it comes from a row of that table. */
    Placement.@Nullable Sharded table() {
        return table;
    }

    boolean hasType(KeyType other) {
        return type != null && type.hashesLike(other);
    }

    boolean hasTypeOf(KeyColumn other) {
        return other.type != null && hasType(other.type);
    }

    void leadTo(KeyColumn follower) {
        if (type == null || hasTypeOf(follower)) {
            followers.add(follower);
            if (values != null) {
                follower.restrictTo(values);
            }
        }
    }

    /** Only these values matter. Of several such lists, each is enough, so the shortest is kept. */
    void restrictTo(List<KeyChoice> allowed) {
        spread(
                column -> column.values == null || breadth(allowed) < breadth(column.values),
                column -> column.values = allowed);
    }

    static List<KeyChoice> narrower(List<KeyChoice> first, List<KeyChoice> second) {
        return breadth(second) < breadth(first) ? second : first;
    }

    /** A walk that uses the session's keys follows one without them, so it prefers what that one could not use. */
    private static int breadth(List<KeyChoice> choices) {
        boolean ofSession = false;
        for (KeyChoice choice : choices) {
            if (choice instanceof KeyRange) {
                return Integer.MAX_VALUE;
            }
            ofSession |= choice instanceof KeyValue value && value.readsSession();
        }
        return 2 * choices.size() - (ofSession ? 1 : 0);
    }

    @Nullable
    List<KeyChoice> values() {
        return values;
    }

    /** Marks this column, and all that follow it, as needed only where its own rows are. Call when all edges exist. */
    void anchor() {
        spread(column -> !column.anchored, column -> column.anchored = true);
    }

    boolean isAnchored() {
        return anchored;
    }

    private void spread(Predicate<KeyColumn> changes, Consumer<KeyColumn> change) {
        Deque<KeyColumn> pending = new ArrayDeque<>(List.of(this));
        while (!pending.isEmpty()) {
            KeyColumn column = pending.pop();
            if (changes.test(column)) {
                change.accept(column);
                pending.addAll(column.followers);
            }
        }
    }
}
