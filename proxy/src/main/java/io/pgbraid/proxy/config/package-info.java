/** The proxy's settings: their names, defaults and checks, and the file that holds them. */
@NullMarked
package io.pgbraid.proxy.config;

import org.jspecify.annotations.NullMarked;
