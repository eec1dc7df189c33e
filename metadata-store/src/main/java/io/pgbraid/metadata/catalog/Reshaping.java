package io.pgbraid.metadata.catalog;

import java.util.HashSet;
import java.util.List;
import java.util.Set;

/**
 * The relations, by their older OIDs, whose columns differ between two catalogs. A node parses a relayed statement after it
 * has waited for the change. A plan of the proxy's was made before.
 *
 * @param reshaped those that have lost or changed a column
 * @param widened those that only have more columns, at the end
 */
public record Reshaping(Set<Long> reshaped, Set<Long> widened) {
    /** PostgreSQL looks a name up again after it has waited for a lock, so relations are paired by name. */
    public static Reshaping between(Catalog older, Catalog newer) {
        Set<Long> reshaped = new HashSet<>();
        Set<Long> widened = new HashSet<>();
        for (Relation before : older.differingFrom(newer)) {
            List<Column> old = before.columns();
            newer.relation(before.schema(), before.name())
                    .map(Relation::columns)
                    .filter(now -> !now.equals(old))
                    .ifPresent(now -> (now.size() > old.size()
                                            && now.subList(0, old.size()).equals(old)
                                    ? widened
                                    : reshaped)
                            .add(before.oid()));
        }
        return new Reshaping(reshaped, widened);
    }

    public boolean isEmpty() {
        return reshaped.isEmpty() && widened.isEmpty();
    }
}
