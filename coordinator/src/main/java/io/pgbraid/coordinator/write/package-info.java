/** Runs the writes that no single node can take as they are. All of it runs on a worker thread, and waits. */
@NullMarked
package io.pgbraid.coordinator.write;

import org.jspecify.annotations.NullMarked;
