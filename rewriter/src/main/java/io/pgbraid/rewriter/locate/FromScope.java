package io.pgbraid.rewriter.locate;

import java.util.List;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * What some entries of a FROM list make visible.
 *
 * @param columns those that a name without a qualifier, or a star, finds
 */
record FromScope(List<Entry> entries, TracedColumns columns) {
    static final FromScope NONE = new FromScope(List.of(), TracedColumns.NONE);

    /**
     * A name that can qualify columns.
     *
     * @param name null if only PostgreSQL knows it
     * @param schema null unless it is a relation without an alias
     * @param copy for a read of a reference table, the number of that use in the {@link Footprint}
     */
    record Entry(@Nullable String name, @Nullable String schema, TracedColumns fields, OptionalInt copy) {}

    static FromScope of(@Nullable String name, @Nullable String schema, TracedColumns fields) {
        return new FromScope(List.of(new Entry(name, schema, fields, OptionalInt.empty())), fields);
    }

    /** Hides everything outside it, for places whose names are not worth resolving. */
    static FromScope unknown() {
        return of(null, null, TracedColumns.UNKNOWN);
    }

    /** The same one entry, as a read of a reference table. */
    FromScope ofCopy(int use) {
        Entry entry = entries.get(0);
        return new FromScope(List.of(new Entry(entry.name, entry.schema, entry.fields, OptionalInt.of(use))), columns);
    }

    FromScope plus(FromScope other) {
        return new FromScope(
                Stream.concat(entries.stream(), other.entries.stream()).toList(), columns.plus(other.columns));
    }

    FromScope padded() {
        return new FromScope(
                entries.stream()
                        .map(entry -> new Entry(entry.name, entry.schema, entry.fields.padded(), entry.copy))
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
    Optional<TracedColumns> qualifiedBy(List<String> qualifier) {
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
                        ? Optional.of(TracedColumns.UNKNOWN)
                        : Optional.empty());
    }
}
