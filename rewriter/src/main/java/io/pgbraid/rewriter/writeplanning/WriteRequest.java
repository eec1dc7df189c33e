package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;

/**
 * A statement that the home node has found valid, and that the router gives to the write planner.
 *
 * @param parameters each with its type
 * @param needsHeldSnapshot whether each step would take a new snapshot, although the session wants consistent reads
 */
public record WriteRequest(
        SqlText statement, Scope scope, List<Parameter> parameters, boolean needsHeldSnapshot, TextSettings settings) {}
