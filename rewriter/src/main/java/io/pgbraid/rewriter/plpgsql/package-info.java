/** The tree of a routine's body or a DO block, in PL/pgSQL or SQL, and the parser that builds it. */
@NullMarked
package io.pgbraid.rewriter.plpgsql;

import org.jspecify.annotations.NullMarked;
