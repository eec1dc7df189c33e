/** Change capture: the rows that a statement really stored, and the copies of reference tables that follow from them. */
@NullMarked
package io.pgbraid.coordinator.capture;

import org.jspecify.annotations.NullMarked;
