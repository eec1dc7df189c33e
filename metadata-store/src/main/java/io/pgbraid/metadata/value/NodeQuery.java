package io.pgbraid.metadata.value;

import java.util.List;

/** One statement for a node, ready to be bound. */
public record NodeQuery(String sql, List<Parameter> parameters, ResultFormats formats) {
    private static final String CONFIDENTIAL = "/* pgbraid: confidential */ ";

    /** One whose parameters the client must not learn, whatever it has the node log or report. */
    public static NodeQuery confidential(String sql, Parameter... parameters) {
        return of(CONFIDENTIAL + sql, parameters);
    }

    public boolean isConfidential() {
        return sql.startsWith(CONFIDENTIAL);
    }

    public static NodeQuery of(String sql, Parameter... parameters) {
        return new NodeQuery(sql, List.of(parameters), ResultFormats.TEXT);
    }
}
