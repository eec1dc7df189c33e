/** What a session's settings amount to, and what the home node says of its statements. Both are cached. */
@NullMarked
package io.pgbraid.cluster.environment;

import org.jspecify.annotations.NullMarked;
