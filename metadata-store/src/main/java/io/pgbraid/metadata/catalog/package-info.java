/** Immutable snapshots of the cluster's nodes, tables and placement. */
@NullMarked
package io.pgbraid.metadata.catalog;

import org.jspecify.annotations.NullMarked;
