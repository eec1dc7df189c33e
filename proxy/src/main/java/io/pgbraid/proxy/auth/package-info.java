/** SCRAM-SHA-256 toward clients and nodes, and where the secrets for it come from. */
@NullMarked
package io.pgbraid.proxy.auth;

import org.jspecify.annotations.NullMarked;
