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
record Fields(List<Field> list, boolean open) {
    static final Fields UNKNOWN = new Fields(List.of(), true);
    static final Fields NONE = new Fields(List.of(), false);

    Field at(int position) {
        return open || position < 0 || position >= list.size() ? Field.OPAQUE : list.get(position);
    }

    Optional<Field> named(String name) {
        return list.stream().filter(field -> name.equals(field.name())).findFirst();
    }

    boolean hasUnknownNames() {
        return open || list.stream().anyMatch(field -> field.name() == null);
    }

    /** With the first columns renamed, as by an alias. */
    Fields renamed(List<String> names) {
        if (names.isEmpty()) {
            return this;
        }
        List<Field> renamed = new ArrayList<>();
        for (int i = 0; i < (open ? names.size() : list.size()); i++) {
            renamed.add(i < names.size() ? at(i).named(names.get(i)) : at(i));
        }
        return new Fields(renamed, open);
    }

    Fields map(UnaryOperator<Field> change) {
        return new Fields(list.stream().map(change).toList(), open);
    }

    Fields padded() {
        return map(field -> new Field(field.name(), field.key(), true));
    }

    Fields without(List<String> names) {
        return new Fields(
                list.stream()
                        .filter(field -> field.name() == null || !names.contains(field.name()))
                        .toList(),
                open);
    }

    Fields plus(Fields other) {
        return new Fields(Stream.concat(list.stream(), other.list.stream()).toList(), open || other.open);
    }
}
