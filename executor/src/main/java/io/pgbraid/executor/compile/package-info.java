/** Builds the operators for one run of a plan, and decides where they run in parallel. */
@NullMarked
package io.pgbraid.executor.compile;

import org.jspecify.annotations.NullMarked;
