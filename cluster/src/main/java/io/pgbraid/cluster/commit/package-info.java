/** Ends a transaction on all of its nodes or on none, for clients and for shard moves. */
@NullMarked
package io.pgbraid.cluster.commit;

import org.jspecify.annotations.NullMarked;
