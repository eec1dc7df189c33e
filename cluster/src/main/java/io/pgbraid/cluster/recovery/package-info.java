/** Finishes two-phase commits that their proxy could not, and removes old decisions. */
@NullMarked
package io.pgbraid.cluster.recovery;

import org.jspecify.annotations.NullMarked;
