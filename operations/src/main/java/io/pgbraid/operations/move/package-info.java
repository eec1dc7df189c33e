/** Moves shards between nodes while they are read and written. Everything here blocks, and runs as the control role. */
@NullMarked
package io.pgbraid.operations.move;

import org.jspecify.annotations.NullMarked;
