package io.pgbraid.rewriter.locate;

import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * What some entries of a FROM list make visible.
 *
 * @param columns those that a name without a qualifier, or a star, finds
 */
record Sources(List<Entry> entries, Fields columns) {
    static final Sources NONE = new Sources(List.of(), Fields.NONE);

    /**
     * A name that can qualify columns.
     *
     * @param name null if only PostgreSQL knows it
     * @param schema null unless it is a relation without an alias
     */
    record Entry(@Nullable String name, @Nullable String schema, Fields fields) {}

    static Sources of(@Nullable String name, @Nullable String schema, Fields fields) {
        return new Sources(List.of(new Entry(name, schema, fields)), fields);
    }

    /** Hides everything outside it, for places whose names are not worth resolving. */
    static Sources unknown() {
        return of(null, null, Fields.UNKNOWN);
    }

    Sources plus(Sources other) {
        return new Sources(
                Stream.concat(entries.stream(), other.entries.stream()).toList(), columns.plus(other.columns));
    }

    Sources padded() {
        return new Sources(
                entries.stream()
                        .map(entry -> new Entry(entry.name, entry.schema, entry.fields.padded()))
                        .toList(),
                columns.padded());
    }

    /** The key columns that a condition on these rows can restrict. */
    Set<KeyColumn> keys() {
        return entries.stream()
                .flatMap(entry -> entry.fields.list().stream())
                .flatMap(field -> Stream.ofNullable(field.key()))
                .collect(Collectors.toSet());
    }

    /** Empty if the qualifier surely means something further out. */
    Optional<Fields> qualifiedBy(List<String> qualifier) {
        if (qualifier.isEmpty()) {
            return Optional.of(columns);
        }
        String name = qualifier.get(qualifier.size() - 1);
        return entries.stream()
                .filter(entry -> name.equals(entry.name)
                        && (qualifier.size() == 1
                                || qualifier.get(qualifier.size() - 2).equals(entry.schema)))
                .findFirst()
                .map(Entry::fields)
                .or(() -> entries.stream().anyMatch(entry -> entry.name == null)
                        ? Optional.of(Fields.UNKNOWN)
                        : Optional.empty());
    }
}
