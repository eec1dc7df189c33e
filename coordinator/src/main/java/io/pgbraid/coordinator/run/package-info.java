/** Runs tasks: gives them the nodes of the client's transaction, and ends them in good order. */
@NullMarked
package io.pgbraid.coordinator.run;

import org.jspecify.annotations.NullMarked;
