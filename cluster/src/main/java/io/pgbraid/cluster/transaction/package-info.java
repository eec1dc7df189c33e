/** A client's transaction over several nodes: joining, savepoints, snapshots and commit. */
@NullMarked
package io.pgbraid.cluster.transaction;

import org.jspecify.annotations.NullMarked;
