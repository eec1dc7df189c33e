/** What travels with a statement: its parameters, result formats and description. */
@NullMarked
package io.pgbraid.rewriter.value;

import org.jspecify.annotations.NullMarked;
