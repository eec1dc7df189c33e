/** The statements that act on a session rather than on data, which the proxy runs itself. */
@NullMarked
package io.pgbraid.rewriter.session;

import org.jspecify.annotations.NullMarked;
