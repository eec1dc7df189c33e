/** A session's settings as values, and the commands that put them on a pooled connection. */
@NullMarked
package io.pgbraid.cluster.settings;

import org.jspecify.annotations.NullMarked;
