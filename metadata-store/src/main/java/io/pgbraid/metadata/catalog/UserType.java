package io.pgbraid.metadata.catalog;

import java.util.List;

/**
 * A type outside pg_catalog, by its OID on the home node.
 *
 * @param sqlName quoted and qualified
 * @param underlyingType an array's element, a domain's base, a range's subtype or a multirange's range; otherwise 0
 * @param labels an enum's, in their order
 */
public record UserType(int oid, String sqlName, Kind kind, int underlyingType, List<String> labels) {
    /** The families of type. */
    public enum Kind {
        BASE,
        ARRAY,
        COMPOSITE,
        DOMAIN,
        ENUM,
        RANGE,
        MULTIRANGE
    }
}
