/** Runs and explains write plans, with one runner for each primitive. All of it runs on a worker thread, and waits. */
@NullMarked
package io.pgbraid.coordinator.write;

import org.jspecify.annotations.NullMarked;
