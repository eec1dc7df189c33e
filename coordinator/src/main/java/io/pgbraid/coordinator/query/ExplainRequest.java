package io.pgbraid.coordinator.query;

import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.Locale;
import java.util.Set;
import java.util.stream.Stream;

/**
 * The parts of an EXPLAIN.
 *
 * @param physical whether it has pgbraid's own keyword PHYSICAL
 * @param format in lower case
 * @param forNodes the statement as PostgreSQL knows it
 */
record ExplainRequest(
        boolean physical, boolean analyze, boolean costs, String format, SqlText statement, String forNodes) {
    private static final Set<String> FALSE = Set.of("false", "off", "0");

    static ExplainRequest of(SqlText text) {
        boolean physical = text.is(1, "physical");
        int first = physical ? 2 : 1;
        int at = first;
        boolean analyze = false;
        boolean costs = true;
        String format = "text";
        if (text.is(at, "(") && !isQuery(text, at + 1)) {
            for (at++; at < text.size() && !text.is(at - 1, ")"); at++) {
                analyze = isAnalyze(text, at) ? !FALSE.contains(value(text, at + 1)) : analyze;
                costs = text.is(at, "costs") ? !FALSE.contains(value(text, at + 1)) : costs;
                format = text.is(at, "format") ? value(text, at + 1) : format;
            }
        } else {
            analyze = isAnalyze(text, at);
            at += analyze ? 1 : 0;
            at += text.is(at, "verbose") ? 1 : 0;
        }
        // Comments before the statement may hold its hints.
        SqlText statement = Lexer.tokenize(text.text().substring(text.end(at - 1)), text.standardStrings());
        return new ExplainRequest(
                physical,
                analyze,
                costs,
                format,
                statement,
                physical ? "EXPLAIN" + text.text().substring(text.end(1)) : text.text());
    }

    private static boolean isQuery(SqlText text, int token) {
        return Stream.of("(", "select", "with", "values", "table").anyMatch(word -> text.is(token, word));
    }

    private static boolean isAnalyze(SqlText text, int token) {
        return text.is(token, "analyze") || text.is(token, "analyse");
    }

    private static String value(SqlText text, int token) {
        return text.string(token)
                .orElse(text.kind(token).isName() ? text.name(token) : text.text(token))
                .toLowerCase(Locale.ROOT);
    }
}
