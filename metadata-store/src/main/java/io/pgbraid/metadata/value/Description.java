package io.pgbraid.metadata.value;

import java.util.List;

/**
 * What the home node says of a statement.
 *
 * @param returnsRows false if the node answered NoData; a SELECT may return rows of no columns
 */
public record Description(List<Integer> parameterTypes, List<ResultColumn> columns, boolean returnsRows) {
    public static final Description NO_ROWS = new Description(List.of(), List.of(), false);

    /** The same values, each with the type that the statement gives it. */
    public List<Parameter> typing(List<Parameter> values) {
        return Parameter.typed(values, parameterTypes);
    }
}
