/** Draws sequence values on the home node, outside the transactions that store them. */
@NullMarked
package io.pgbraid.cluster.sequence;

import org.jspecify.annotations.NullMarked;
