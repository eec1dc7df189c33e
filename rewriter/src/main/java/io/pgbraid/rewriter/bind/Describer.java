package io.pgbraid.rewriter.bind;

import io.pgbraid.metadata.value.Description;
import java.util.List;

/**
 * Asks the home node for a statement's types, by Parse and Describe in the client's session. A call waits, and throws
 * the node's error.
 */
@FunctionalInterface
public interface Describer {
    Description describe(String sql, List<Integer> parameterTypes);

    /** Whether a condition on the catalog, such as the role's privileges, is true. Without a session, as in tests, all are. */
    default boolean holds(String condition) {
        return true;
    }
}
