package io.pgbraid.rewriter.value;

import java.util.List;

/**
 * What the home node says of a statement.
 *
 * @param returnsRows false if the node answered NoData; a SELECT may return rows of no columns
 */
public record Description(List<Integer> parameterTypes, List<ResultColumn> columns, boolean returnsRows) {}
