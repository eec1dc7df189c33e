/**
 * Lets tests plan statements with no server. What the planner would ask a cluster (the catalog, statistics, and the types
 * that Describe gives) is recorded once from real servers, and replayed from a file beside each golden file.
 */
@NullMarked
package io.pgbraid.rewriter.golden;

import org.jspecify.annotations.NullMarked;
