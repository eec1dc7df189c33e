/** The home node's roles: who may log in, how many at once, and what their node connections must start with. */
@NullMarked
package io.pgbraid.cluster.role;

import org.jspecify.annotations.NullMarked;
