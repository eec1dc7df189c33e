package io.pgbraid.metadata.catalog;

/**
 * The query of a view or materialized view.
 *
 * @param definition a SELECT without a semicolon, in which every name outside pg_catalog is qualified
 * @param checkOption whether it was made WITH CHECK OPTION
 */
public record View(String definition, boolean securityInvoker, boolean securityBarrier, boolean checkOption) {}
