package io.pgbraid.rewriter.locate;

import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;

/**
 * The columns of a table or a query.
 *
 * @param open whether there may be more, at any position
 */
record TracedColumns(List<TracedColumn> list, boolean open) {
    static final TracedColumns UNKNOWN = new TracedColumns(List.of(), true);
    static final TracedColumns NONE = new TracedColumns(List.of(), false);

    TracedColumn at(int position) {
        return open || position < 0 || position >= list.size() ? TracedColumn.OPAQUE : list.get(position);
    }

    Optional<TracedColumn> named(String name) {
        return list.stream().filter(field -> name.equals(field.name())).findFirst();
    }

    boolean hasUnknownNames() {
        return open || list.stream().anyMatch(field -> field.name() == null);
    }

    /** With the first columns renamed, as by an alias. */
    TracedColumns renamed(List<String> names) {
        if (names.isEmpty()) {
            return this;
        }
        List<TracedColumn> renamed = new ArrayList<>();
        for (int i = 0; i < (open ? names.size() : list.size()); i++) {
            renamed.add(i < names.size() ? at(i).named(names.get(i)) : at(i));
        }
        return new TracedColumns(renamed, open);
    }

    TracedColumns map(UnaryOperator<TracedColumn> change) {
        return new TracedColumns(list.stream().map(change).toList(), open);
    }

    TracedColumns padded() {
        return map(field -> new TracedColumn(field.name(), field.key(), true));
    }

    TracedColumns without(List<String> names) {
        return new TracedColumns(
                list.stream()
                        .filter(field -> field.name() == null || !names.contains(field.name()))
                        .toList(),
                open);
    }

    TracedColumns plus(TracedColumns other) {
        return new TracedColumns(
                Stream.concat(list.stream(), other.list.stream()).toList(), open || other.open);
    }
}
