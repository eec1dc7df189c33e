/** The contract between a session and the statements that it cannot simply relay. */
@NullMarked
package io.pgbraid.proxy.task;

import org.jspecify.annotations.NullMarked;
