/** Keeps the schema the same on every node, and each row on the node that its table's placement names. */
@NullMarked
package io.pgbraid.coordinator.schema;

import org.jspecify.annotations.NullMarked;
