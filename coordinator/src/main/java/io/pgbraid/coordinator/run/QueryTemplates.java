package io.pgbraid.coordinator.run;

import io.pgbraid.cluster.snapshot.QueryTemplate;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;

/** Reads from a query's tokens what the snapshot service, which knows no grammar, needs to know of it. */
final class QueryTemplates {
    private static final Set<String> LOCK_STRENGTHS = Set.of("update", "share", "no", "key");

    private QueryTemplates() {}

    static QueryTemplate of(String sql) {
        SqlText text = Lexer.tokenize(sql);
        List<String> fragments = new ArrayList<>();
        List<Integer> parameters = new ArrayList<>();
        boolean locksRows = false;
        int copied = 0;
        for (int token = 0; token < text.size(); token++) {
            locksRows |= text.is(token, "for") && LOCK_STRENGTHS.contains(text.name(token + 1));
            if (text.kind(token) == TokenKind.PARAMETER) {
                fragments.add(text.text().substring(copied, text.start(token)));
                parameters.add(text.parameterNumber(token));
                copied = text.end(token);
            }
        }
        fragments.add(text.text().substring(copied));
        return new QueryTemplate(fragments, parameters, locksRows);
    }
}
