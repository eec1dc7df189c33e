package io.pgbraid.coordinator.query;

import io.pgbraid.metadata.PgException;
import io.pgbraid.rewriter.explain.ExplainOptions;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.Option;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.SessionStatement;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.Utility;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;

/** An EXPLAIN statement, taken apart into its options and the statement that it explains. */
record ExplainRequest(SqlText text, Utility.Explain syntax) {
    /** Far more than any list of options takes. */
    private static final int HEADER_TOKENS = 256;

    static ExplainRequest of(SqlText text) {
        return parse(text, text.size())
                .orElseThrow(() -> PgException.refusal(
                        "pgbraid cannot read the options of this EXPLAIN", "Write them as plain words."));
    }

    /** Reads only the options, so that an event loop can afford it however long the statement is. */
    static Optional<ExplainRequest> header(SqlText text) {
        return parse(text, Math.min(text.size(), HEADER_TOKENS));
    }

    private static Optional<ExplainRequest> parse(SqlText text, int tokens) {
        return Parser.parseAny(text, new Span(0, tokens)) instanceof Utility.Explain explain
                ? Optional.of(new ExplainRequest(text, explain))
                : Optional.empty();
    }

    /** Whether pgbraid's own keyword PHYSICAL follows EXPLAIN. */
    boolean physical() {
        return syntax.physical();
    }

    ExplainOptions options() {
        Map<String, Boolean> switches = new HashMap<>();
        String format = "text";
        for (Option option : syntax.options()) {
            if (option.name().equals("format")) {
                format = option.value(text);
            } else {
                // SERIALIZE is turned off by NONE.
                switches.put(
                        option.name(), option.isOn(text) && !option.value(text).equals("none"));
            }
        }
        return new ExplainOptions(switches, format);
    }

    /** Whether there are options that some version of PostgreSQL might reject. */
    boolean hasDoubtfulOptions() {
        return syntax.options().stream()
                .anyMatch(option -> !option.values().isEmpty()
                        || !Set.of("analyze", "verbose").contains(option.name()));
    }

    /** Whether it has GENERIC_PLAN and a parameter such as $1, for which a simple query need give no value. */
    boolean allowsUnboundParameters() {
        return options().genericPlan()
                && IntStream.range(0, text.size()).anyMatch(token -> text.kind(token) == TokenKind.PARAMETER);
    }

    /** The statement to route and plan. For DECLARE, that is the cursor's query. */
    SqlText statement() {
        SqlStatement explained =
                syntax.statement() instanceof SessionStatement.Declare cursor ? cursor.query() : syntax.statement();
        // Comments before the statement may hold its hints.
        return Lexer.tokenize(text.text().substring(text.end(explained.span().from() - 1)), text.standardStrings());
    }

    /** The whole EXPLAIN as PostgreSQL knows it. */
    String forNodes() {
        return physical() ? "EXPLAIN" + text.text().substring(text.end(1)) : text.text();
    }

    /** An EXPLAIN with the same options and result columns, of a query that reads nothing and has no parameters. */
    String ofEmptyQuery() {
        return "EXPLAIN "
                + new Span(physical() ? 2 : 1, syntax.statement().span().from()).text(text) + " SELECT";
    }
}
