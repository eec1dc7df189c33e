/** Converts between batches and PostgreSQL's wire forms: data rows, text and binary values, and arrays. */
@NullMarked
package io.pgbraid.executor.codec;

import org.jspecify.annotations.NullMarked;
