package io.pgbraid.metadata.catalog;

import java.util.HashSet;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * The relations outside of which a change of the catalog means nothing. A statement that reaches none of them, and names
 * nothing unknown, does the same before and after it. So it may run while the home node, which has the outcome, is down.
 *
 * @param relations their OIDs, or empty if the change may concern any statement
 */
public record Confinement(Optional<Set<Long>> relations) {
    public static final Confinement NO_CHANGE = to(Set.of());
    public static final Confinement UNCONFINED = new Confinement(Optional.empty());

    public static Confinement to(Set<Long> relations) {
        return new Confinement(Optional.of(relations));
    }

    /** The catalog holds no privileges, so the caller must know that none have changed. */
    public static Confinement between(Catalog older, Catalog newer) {
        if (!newer.sharesCodeWith(older)
                || newer.sessionKey() != older.sessionKey()
                || !newer.nodeIds().equals(older.nodeIds())) {
            return UNCONFINED;
        }
        Set<Long> reached = Stream.concat(neighbours(older, newer), neighbours(newer, older))
                .distinct()
                .limit(Region.MAX_RELATIONS + 1)
                .collect(Collectors.toSet());
        return reached.size() > Region.MAX_RELATIONS ? UNCONFINED : to(reached);
    }

    /** What differs, what is tied to it, and what its name may hide on a search path. */
    private static Stream<Long> neighbours(Catalog catalog, Catalog other) {
        return catalog.differingFrom(other).stream()
                .flatMap(changed -> Stream.of(
                                catalog.withDescendants(changed).stream().map(Relation::oid),
                                withAncestors(catalog, changed.oid()),
                                other.relationsNamed(changed.name()).stream().map(Relation::oid),
                                changed.foreignKeys().stream().map(ForeignKey::referencedTable),
                                catalog.foreignKeysTo(changed).stream().map(ForeignKey::table))
                        .flatMap(oids -> oids));
    }

    private static Stream<Long> withAncestors(Catalog catalog, long oid) {
        return Stream.concat(
                Stream.of(oid),
                catalog.relation(oid).stream()
                        .flatMap(relation -> relation.parents().stream())
                        .flatMap(parent -> withAncestors(catalog, parent)));
    }

    /** Takes an array's text, in which NULL stands for a change that is not confined. */
    public static Confinement parse(String array) {
        return array.equals("{NULL}")
                ? UNCONFINED
                : to(TextArray.parse(array).all().stream().map(Long::valueOf).collect(Collectors.toSet()));
    }

    public String format() {
        return relations.map(TextArray::format).orElse("{NULL}");
    }

    public Confinement and(Confinement other) {
        return new Confinement(relations.flatMap(own -> other.relations.map(more -> {
            Set<Long> both = new HashSet<>(own);
            both.addAll(more);
            return both;
        })));
    }
}
