package io.pgbraid.coordinator.query;

/**
 * How a planned query ran. Both values are labels of metrics, so each must come from a small fixed set.
 *
 * @param mode the execution mode, such as TP_LOCAL
 * @param tier the most general tier of its plan, as EXPLAIN names it
 */
public record PlanSummary(String mode, String tier) {}
