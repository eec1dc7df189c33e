package io.pgbraid.metadata.catalog;

import java.util.Set;

/**
 * A user's trigger that is not disabled.
 *
 * @param function the OID of its function
 * @param before true for BEFORE and INSTEAD OF
 */
public record Trigger(String name, long function, Set<Event> events, boolean before, boolean forEachRow) {
    /** What fires a trigger. */
    public enum Event {
        INSERT,
        UPDATE,
        DELETE,
        TRUNCATE
    }
}
