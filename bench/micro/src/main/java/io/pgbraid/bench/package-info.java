/** JMH benchmarks of the work that the proxy does for each statement and each row. They need no server. */
@NullMarked
package io.pgbraid.bench;

import org.jspecify.annotations.NullMarked;
