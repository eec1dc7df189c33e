package io.pgbraid.coordinator.schema;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.ObjectName;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.TableAction;
import io.pgbraid.rewriter.write.Edits;
import java.util.Optional;

/** A partition's bounds are evaluated once, when it is made. With now() or random(), each node would get its own. */
final class PartitionBounds {
    /** CREATE puts a table into the first schema of the search path, whatever else the name would find. */
    private static final String STORED = "SELECT * FROM pgbraid.stored_bounds(pg_catalog.to_regclass("
            + "CASE WHEN $2 THEN pg_catalog.quote_ident(pg_catalog.current_schema()) || '.' ELSE '' END || $1))";

    private PartitionBounds() {}

    /** Blocks. Puts the values that the home node has stored in place of the expressions. */
    static Edits freeze(SqlText text, NodeCalls calls, NodeId home, Edits edits) {
        SqlStatement tree = Parser.parseAny(text);
        Optional<ObjectName> partition = tree instanceof Ddl.CreateTable create
                ? Optional.of(create.subject().name())
                : tree.descendants(TableAction.Attach.class).stream()
                        .map(TableAction.Attach::partition)
                        .findFirst();
        partition.ifPresent(name -> clause(text).ifPresent(clause -> {
            boolean inFirstSchema =
                    tree instanceof Ddl.CreateTable && name.parts().size() == 1;
            calls.read(home, STORED, name.span().text(text), inFirstSchema)
                    .forEach(row -> edits.replace(clause, row[0]));
        }));
        return edits;
    }

    /** Whether a statement makes partitions within itself, as CREATE SCHEMA can. Only their result can be compared. */
    static boolean areNestedIn(SqlText text, SqlStatement tree) {
        return tree instanceof Ddl.CreateObject && clause(text).isPresent();
    }

    /** {@code FOR VALUES IN (...)} or {@code FOR VALUES FROM (...) TO (...)}. */
    private static Optional<Span> clause(SqlText text) {
        for (int token = 0; token < text.size(); token++) {
            if (text.matches(token, "for", "values", "in", "(")) {
                return Optional.of(new Span(token, pastParentheses(text, token + 3)));
            }
            if (text.matches(token, "for", "values", "from", "(")) {
                return Optional.of(new Span(token, pastParentheses(text, pastParentheses(text, token + 3) + 1)));
            }
        }
        return Optional.empty();
    }

    private static int pastParentheses(SqlText text, int opening) {
        int token = opening + 1;
        for (int depth = 1; depth > 0 && token < text.size(); token++) {
            depth += text.is(token, "(") ? 1 : text.is(token, ")") ? -1 : 0;
        }
        return token;
    }
}
