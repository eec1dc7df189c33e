/** Values that every module shares: node identity and errors as PostgreSQL reports them. */
@NullMarked
package io.pgbraid.metadata;

import org.jspecify.annotations.NullMarked;
