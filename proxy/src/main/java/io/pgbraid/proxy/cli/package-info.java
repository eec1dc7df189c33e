/** The command line: demo, serve and check. */
@NullMarked
package io.pgbraid.proxy.cli;

import org.jspecify.annotations.NullMarked;
