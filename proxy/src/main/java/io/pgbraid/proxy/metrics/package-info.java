/** What a proxy counts, and the HTTP routes that show it to Prometheus and to health checks. */
@NullMarked
package io.pgbraid.proxy.metrics;

import org.jspecify.annotations.NullMarked;
