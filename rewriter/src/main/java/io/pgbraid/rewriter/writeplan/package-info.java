/** The immutable plan of a write that cannot be relayed, and the binding of its statements to one execution's values. */
@NullMarked
package io.pgbraid.rewriter.writeplan;

import org.jspecify.annotations.NullMarked;
