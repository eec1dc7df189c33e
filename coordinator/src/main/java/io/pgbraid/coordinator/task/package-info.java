/** The contract between a session and the statements that it cannot simply relay. */
@NullMarked
package io.pgbraid.coordinator.task;

import org.jspecify.annotations.NullMarked;
