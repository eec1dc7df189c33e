/** SCRAM-SHA-256 toward clients, and the ways to log in to a node. */
@NullMarked
package io.pgbraid.wire.auth;

import org.jspecify.annotations.NullMarked;
