/** A client's transaction over several nodes: joining, settings, savepoints, and what it must wait for. */
@NullMarked
package io.pgbraid.cluster.transaction;

import org.jspecify.annotations.NullMarked;
