/** How operators run: drivers pull batches through a pipeline, and exchanges push them between pipelines. */
@NullMarked
package io.pgbraid.executor.pipeline;

import org.jspecify.annotations.NullMarked;
