package io.pgbraid.metadata.catalog;

/** The parameters of a sequence. */
public record Sequence(int type, long increment, long minimum, long maximum, long cache, boolean cycles) {}
