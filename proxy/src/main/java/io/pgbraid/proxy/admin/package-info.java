/** pgbraid's own functions and SHOW commands. */
@NullMarked
package io.pgbraid.proxy.admin;

import org.jspecify.annotations.NullMarked;
