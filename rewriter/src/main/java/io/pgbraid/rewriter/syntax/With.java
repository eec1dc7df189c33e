package io.pgbraid.rewriter.syntax;

import java.util.List;

/** A WITH clause. */
public record With(Span span, boolean recursive, List<CommonTable> tables) implements Syntax {
    @Override
    public List<Syntax> children() {
        return Children.of(tables);
    }

    /**
     * One named statement.
     *
     * @param materialized whether MATERIALIZED is asked for
     * @param addedColumns those that SEARCH and CYCLE clauses append
     */
    public record CommonTable(
            Span span,
            String name,
            List<String> columns,
            boolean materialized,
            Statement statement,
            List<String> addedColumns)
            implements Syntax {
        @Override
        public List<Syntax> children() {
            return List.of(statement);
        }
    }
}
