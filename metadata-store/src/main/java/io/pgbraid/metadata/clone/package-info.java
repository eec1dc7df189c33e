/** Copies a database's schema and roles to another server, and compares the two, with no outside program. */
@NullMarked
package io.pgbraid.metadata.clone;

import org.jspecify.annotations.NullMarked;
