package io.pgbraid.rewriter.plan;

import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;

/**
 * A query that the home node has found valid.
 *
 * @param parameters each with its type
 */
public record PlanRequest(SqlText statement, Scope scope, List<Parameter> parameters, PlanOptions options) {
    List<Integer> parameterTypes() {
        return parameters.stream().map(Parameter::type).toList();
    }
}
