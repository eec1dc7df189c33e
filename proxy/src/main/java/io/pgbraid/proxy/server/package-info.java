/** Puts a proxy together: the listener, log-in, the list of sessions and the work in the background. */
@NullMarked
package io.pgbraid.proxy.server;

import org.jspecify.annotations.NullMarked;
