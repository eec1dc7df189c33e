/** What travels with a statement through every module: its parameters, modes, description and small results. */
@NullMarked
package io.pgbraid.metadata.value;

import org.jspecify.annotations.NullMarked;
