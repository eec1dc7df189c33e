/** pgbraid's own functions and SHOW commands. */
@NullMarked
package io.pgbraid.operations.admin;

import org.jspecify.annotations.NullMarked;
