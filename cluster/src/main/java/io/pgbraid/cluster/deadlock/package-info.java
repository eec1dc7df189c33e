/** Finds cycles of lock waits that span nodes, which no single node can see. */
@NullMarked
package io.pgbraid.cluster.deadlock;

import org.jspecify.annotations.NullMarked;
