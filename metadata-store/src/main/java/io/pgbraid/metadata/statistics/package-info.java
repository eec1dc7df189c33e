/** Estimates of table sizes and value counts, summed from the nodes' own statistics. */
@NullMarked
package io.pgbraid.metadata.statistics;

import org.jspecify.annotations.NullMarked;
