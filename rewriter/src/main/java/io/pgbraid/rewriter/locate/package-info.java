/** Proves which shards a statement needs, by following its shard keys through filters and joins. */
@NullMarked
package io.pgbraid.rewriter.locate;

import org.jspecify.annotations.NullMarked;
