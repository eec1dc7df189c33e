/** The memory and the processor time that statements may take before they run. */
@NullMarked
package io.pgbraid.rewriter.budget;

import org.jspecify.annotations.NullMarked;
