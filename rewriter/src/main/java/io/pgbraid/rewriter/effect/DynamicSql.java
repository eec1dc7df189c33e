package io.pgbraid.rewriter.effect;

import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Reads the text that a PL/pgSQL EXECUTE runs, where it is plain to see. */
final class DynamicSql {
    private static final Pattern QUOTED_VALUE = Pattern.compile("%(\\d+\\$)?L");

    private DynamicSql() {}

    /** EXECUTE is also a privilege, and part of CREATE TRIGGER. */
    static boolean startsAt(SqlText text, int token) {
        return text.is(token, "execute")
                && !text.is(token - 1, ".")
                && Stream.of("function", "procedure", "on", ",").noneMatch(word -> text.is(token + 1, word));
    }

    /** A lone literal, or a format whose arguments all become literals; otherwise empty. */
    static Optional<String> textAfter(SqlText text, int execute) {
        if (text.kind(execute + 1) == TokenKind.STRING) {
            return endsAt(text, execute + 2) ? text.string(execute + 1) : Optional.empty();
        }
        if (!text.matches(execute + 1, "format", "(")
                || !(text.is(execute + 4, ",") || text.is(execute + 4, ")"))
                || !endsAt(text, Parentheses.after(text, execute + 2))) {
            return Optional.empty();
        }
        return text.string(execute + 3)
                .map(format -> QUOTED_VALUE.matcher(format).replaceAll("NULL"))
                .filter(sql -> sql.indexOf('%') < 0);
    }

    private static boolean endsAt(SqlText text, int token) {
        return Stream.of(";", "into", "using", "loop").anyMatch(word -> text.is(token, word));
    }
}
