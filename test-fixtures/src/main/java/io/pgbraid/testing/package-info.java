/** What tests of any module use: shared servers, a client that shows every message, and a tap on the wire. */
@NullMarked
package io.pgbraid.testing;

import org.jspecify.annotations.NullMarked;
