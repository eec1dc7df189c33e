package io.pgbraid.rewriter.plan;

import io.pgbraid.metadata.value.Parameter;
import java.util.List;

/**
 * A plan with the values to run it with.
 *
 * @param parameters the statement's own, then the literals that the plan takes as parameters
 */
public record BoundPlan(Plan plan, List<Parameter> parameters) {}
