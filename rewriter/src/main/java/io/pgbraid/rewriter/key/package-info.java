/** Reads shard keys from a statement's literals and parameters. */
@NullMarked
package io.pgbraid.rewriter.key;

import org.jspecify.annotations.NullMarked;
