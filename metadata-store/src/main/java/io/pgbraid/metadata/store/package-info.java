/** Keeps the layout in schema pgbraid on the nodes, and every proxy's copy of it current. */
@NullMarked
package io.pgbraid.metadata.store;

import org.jspecify.annotations.NullMarked;
