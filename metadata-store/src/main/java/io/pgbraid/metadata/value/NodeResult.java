package io.pgbraid.metadata.value;

import java.util.List;

/** A small result held whole, with its cells as text. A null cell is SQL NULL. */
public record NodeResult(List<String[]> rows, String tag) {}
