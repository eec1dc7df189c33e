/** A client's session: its messages, statements and portals, and the relay to its nodes. */
@NullMarked
package io.pgbraid.proxy.session;

import org.jspecify.annotations.NullMarked;
