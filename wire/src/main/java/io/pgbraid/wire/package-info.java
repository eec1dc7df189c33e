/** Framing, decoding and encoding of PostgreSQL's protocol, version 3. It keeps no session state. */
@NullMarked
package io.pgbraid.wire;

import org.jspecify.annotations.NullMarked;
