package io.pgbraid.rewriter.physical;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.rewriter.value.Parameter;

/** Sends each row only to the node that owns the value in one column, which has a {@link NativeType}. */
public record Partitioning(int column, Owner owner) {
    /** Quick and thread-safe. */
    @FunctionalInterface
    public interface Owner {
        /** @param key in binary, or NULL */
        NodeId of(Parameter key);
    }
}
