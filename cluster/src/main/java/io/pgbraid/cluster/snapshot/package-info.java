/** One view of several nodes, in which no commit is half done. */
@NullMarked
package io.pgbraid.cluster.snapshot;

import org.jspecify.annotations.NullMarked;
