/** Connections to nodes: logging in, matching replies to requests, and lending them to sessions. */
@NullMarked
package io.pgbraid.cluster.pool;

import org.jspecify.annotations.NullMarked;
