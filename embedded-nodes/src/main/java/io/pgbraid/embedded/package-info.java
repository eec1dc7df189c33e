/** Real PostgreSQL servers, run as child processes on loopback, for the demo and the tests. */
@NullMarked
package io.pgbraid.embedded;

import org.jspecify.annotations.NullMarked;
