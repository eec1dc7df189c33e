/** Translates the OIDs of the user's tables and types, which differ between nodes. Clients see the home node's. */
@NullMarked
package io.pgbraid.cluster.oid;

import org.jspecify.annotations.NullMarked;
