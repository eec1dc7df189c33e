/** Splits SQL into statements and tokens by PostgreSQL's lexical rules. */
@NullMarked
package io.pgbraid.rewriter.lex;

import org.jspecify.annotations.NullMarked;
