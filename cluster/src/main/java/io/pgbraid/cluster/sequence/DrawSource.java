package io.pgbraid.cluster.sequence;

/**
 * A sequence, as one role uses it for the rows of one table. Both are given by their OIDs on the home node.
 *
 * @param identity whether it fills an identity column, and so needs no privilege of its own
 */
public record DrawSource(String role, long table, long sequence, boolean identity) {}
