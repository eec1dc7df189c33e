/** COPY in both directions. The proxy only finds each row's end and key; nodes judge everything else. */
@NullMarked
package io.pgbraid.coordinator.copy;

import org.jspecify.annotations.NullMarked;
