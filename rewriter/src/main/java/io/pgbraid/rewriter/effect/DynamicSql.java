package io.pgbraid.rewriter.effect;

import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Reads the text that a PL/pgSQL EXECUTE runs, where it is plain to see. */
final class DynamicSql {
    private static final Pattern QUOTED_VALUE = Pattern.compile("%(\\d+\\$)?L");

    private static final Pattern NO_DDL = Pattern.compile(
            "[\\s(]*(select|with|values|table|insert|update|delete|merge|copy|truncate|analyze|refresh|lock|set|reset|notify"
                    + "|comment|create\\s+temp(orary)?)\\s[^;]*;?\\s*",
            Pattern.CASE_INSENSITIVE);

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

    /** Whether the text begins with a literal command that is no DDL, or is a variable that is only given such texts. */
    static boolean isEvidentlyNoDdl(SqlText text, int execute) {
        if (!text.kind(execute + 1).isName() || !endsAt(text, execute + 2)) {
            return beginsNoDdl(text, execute + 1);
        }
        String variable = text.name(execute + 1);
        boolean assigned = false;
        for (int token = 0; token < text.size(); token++) {
            if (!text.name(token).equals(variable)) {
                continue;
            }
            if (text.is(token - 1, "into") || text.is(token - 1, "for") || text.is(token - 1, "foreach")) {
                return false;
            }
            // A declaration has a type in between.
            int sign = text.kind(token + 1).isName() ? token + 2 : token + 1;
            boolean appends = text.name(sign + 1).equals(variable) && text.is(sign + 2, "||");
            if ((text.is(sign, ":=") || text.is(sign, "=")) && !appends) {
                if (!beginsNoDdl(text, sign + 1)) {
                    return false;
                }
                assigned = true;
            }
        }
        return assigned;
    }

    private static boolean beginsNoDdl(SqlText text, int expression) {
        return text.string(text.matches(expression, "format", "(") ? expression + 2 : expression)
                .filter(start -> NO_DDL.matcher(start).matches())
                .isPresent();
    }

    private static boolean endsAt(SqlText text, int token) {
        return Stream.of(";", "into", "using", "loop").anyMatch(word -> text.is(token, word));
    }
}
