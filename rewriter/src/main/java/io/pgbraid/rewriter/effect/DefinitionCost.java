package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.stream.Stream;

/**
 * What a long CREATE or ALTER costs after it has run. The catalog keeps its text for good, and a routine's body is parsed
 * wherever a statement calls it, with no limit. So there must be ample room for both while it can still be refused.
 */
public final class DefinitionCost {
    private static final int LONG_CHARACTERS = 32 * 1024;

    /** A reading of the catalog holds its rows, its records and the catalog before it. */
    private static final long CATALOG_COPIES = 6;

    private static final long BYTES_PER_BODY_TOKEN = 200;

    private DefinitionCost() {}

    public static void claim(SqlText statement, Catalog catalog) {
        int length = statement.text().length();
        if (length <= LONG_CHARACTERS || !(statement.is(0, "create") || statement.is(0, "alter"))) {
            return;
        }
        long stored = Stream.concat(
                        catalog.routines().stream().map(Routine::source),
                        catalog.relations().stream().flatMap(StoredCode::definitionsOf))
                .mapToLong(String::length)
                .sum();
        WorkLimit.claim(CATALOG_COPIES * (stored + length));
        int kind = statement.matches(1, "or", "replace") ? 3 : 1;
        if (statement.is(kind, "function") || statement.is(kind, "procedure")) {
            for (int token = kind; token < statement.size(); token++) {
                statement
                        .string(token)
                        .ifPresent(body -> WorkLimit.claim(
                                BYTES_PER_BODY_TOKEN * Lexer.tokenize(body).size()));
            }
        }
    }
}
