/** Lets the short autocommit queries of many clients share their round trips to the nodes. */
@NullMarked
package io.pgbraid.proxy.share;

import org.jspecify.annotations.NullMarked;
