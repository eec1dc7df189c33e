/** The executor's entry point. It runs plans on an event loop or a worker pool, within limits that all queries share. */
@NullMarked
package io.pgbraid.executor.run;

import org.jspecify.annotations.NullMarked;
