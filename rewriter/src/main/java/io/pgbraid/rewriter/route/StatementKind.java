package io.pgbraid.rewriter.route;

import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.write.TableFill;
import java.util.Set;

/** What a statement is, by its leading words. */
enum StatementKind {
    /** A query, a write or a CALL, which is routed by what it touches. */
    DATA,
    EXPLAIN,
    COPY,
    /** Makes or refills a relation from a query. */
    FILL,
    SCHEMA,
    ADMIN,
    /** SHOW, NOTIFY, and whatever PostgreSQL will reject. */
    OTHER;

    private static final Set<String> DATA_WORDS =
            Set.of("select", "with", "values", "table", "insert", "update", "delete", "merge", "call");
    private static final Set<String> SCHEMA_WORDS = Set.of(
            "create",
            "alter",
            "drop",
            "grant",
            "revoke",
            "comment",
            "security",
            "reassign",
            "import",
            "truncate",
            "lock",
            "do",
            "vacuum",
            "analyze",
            "analyse",
            "cluster",
            "reindex",
            "checkpoint");

    static StatementKind of(SqlText text) {
        String first = text.kind(0) == TokenKind.WORD ? text.name(0) : "";
        if (TableFill.of(text).isPresent()) {
            return FILL;
        }
        if (DATA_WORDS.contains(first) || text.is(0, "(")) {
            return AdminSyntax.callsFunction(text) || DumpQuery.matches(text) ? ADMIN : DATA;
        }
        if (SCHEMA_WORDS.contains(first)) {
            return SCHEMA;
        }
        return switch (first) {
            case "explain" -> EXPLAIN;
            case "copy" -> COPY;
            default -> AdminSyntax.isCommand(text) ? ADMIN : OTHER;
        };
    }
}
