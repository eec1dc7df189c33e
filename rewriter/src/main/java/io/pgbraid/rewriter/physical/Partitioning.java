package io.pgbraid.rewriter.physical;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.Parameter;
import java.util.function.UnaryOperator;

/**
 * Sends each row only to the node that owns the value in one column, which has a {@link NativeType}.
 *
 * @param ownerSql the same for a node: SQL for the owner's id, from SQL for the value
 */
public record Partitioning(int column, Owner owner, UnaryOperator<String> ownerSql) {
    /** Quick and thread-safe. */
    @FunctionalInterface
    public interface Owner {
        /** @param key in binary, or NULL */
        NodeId of(Parameter key);
    }
}
