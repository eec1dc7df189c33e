package io.pgbraid.metadata.catalog;

/** What the proxy needs to know of a sequence. */
public record Sequence(long increment, long cache) {}
