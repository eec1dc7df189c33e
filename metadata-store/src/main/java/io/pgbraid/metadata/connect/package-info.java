/** The addresses of servers, and the blocking connections that control work uses. */
@NullMarked
package io.pgbraid.metadata.connect;

import org.jspecify.annotations.NullMarked;
