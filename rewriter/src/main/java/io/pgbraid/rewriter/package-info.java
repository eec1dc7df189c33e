/** All grammar, the analysis of statements, and their routes and plans. Nothing here opens a socket. */
@NullMarked
package io.pgbraid.rewriter;

import org.jspecify.annotations.NullMarked;
