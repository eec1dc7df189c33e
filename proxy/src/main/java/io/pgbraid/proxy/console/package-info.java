/** What an operator sees of one running proxy and can tell it: gauges, SHOW commands, PAUSE and the like. */
@NullMarked
package io.pgbraid.proxy.console;

import org.jspecify.annotations.NullMarked;
