/** The one interface through which the executor reaches nodes. */
@NullMarked
package io.pgbraid.executor.node;

import org.jspecify.annotations.NullMarked;
