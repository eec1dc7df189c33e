/** The operators that talk to nodes: they gather rows, ship rows, and have the home node evaluate and rank values. */
@NullMarked
package io.pgbraid.executor.remote;

import org.jspecify.annotations.NullMarked;
