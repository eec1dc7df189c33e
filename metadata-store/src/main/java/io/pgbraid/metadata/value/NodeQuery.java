package io.pgbraid.metadata.value;

import java.util.List;

/** One statement for a node, ready to be bound. */
public record NodeQuery(String sql, List<Parameter> parameters, ResultFormats formats) {
    public static NodeQuery of(String sql, Parameter... parameters) {
        return new NodeQuery(sql, List.of(parameters), ResultFormats.TEXT);
    }
}
