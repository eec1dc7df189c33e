/** LISTEN for any number of sessions, over one connection to the home node. */
@NullMarked
package io.pgbraid.cluster.notify;

import org.jspecify.annotations.NullMarked;
