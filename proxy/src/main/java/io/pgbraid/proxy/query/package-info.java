/** Runs and explains reads of several nodes, by joining the planner and the executor to a session. */
@NullMarked
package io.pgbraid.proxy.query;

import org.jspecify.annotations.NullMarked;
