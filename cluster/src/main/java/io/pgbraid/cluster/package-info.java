/** Pools, transactions, snapshots, commit and recovery. Nothing here knows SQL's grammar or a client. */
@NullMarked
package io.pgbraid.cluster;

import org.jspecify.annotations.NullMarked;
