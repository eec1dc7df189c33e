/** Lets the point reads of many clients share one round trip to a node. */
@NullMarked
package io.pgbraid.proxy.share;

import org.jspecify.annotations.NullMarked;
