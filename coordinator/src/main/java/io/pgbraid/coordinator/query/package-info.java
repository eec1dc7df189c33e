/** Runs and explains reads of several nodes, by joining the planner and the executor to a session. */
@NullMarked
package io.pgbraid.coordinator.query;

import org.jspecify.annotations.NullMarked;
