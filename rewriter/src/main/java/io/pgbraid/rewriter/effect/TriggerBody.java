package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.stream.IntStream;

/** Looks for what a trigger function does to the new row. */
public final class TriggerBody {
    private TriggerBody() {}

    public static boolean mayChange(Routine function, Column column) {
        return assigns(function, column) || replacesRow(function);
    }

    static boolean assigns(Routine function, Column column) {
        SqlText text = Lexer.tokenize(function.source());
        return IntStream.range(0, text.size())
                .anyMatch(token -> text.matches(token, "new", ".")
                        && text.name(token + 2).equals(column.name())
                        && isAssigned(text, token, token + 3));
    }

    /** Whether it assigns the whole of NEW. */
    static boolean replacesRow(Routine function) {
        SqlText text = Lexer.tokenize(function.source());
        return IntStream.range(0, text.size())
                .anyMatch(token ->
                        text.is(token, "new") && !text.is(token + 1, ".") && isAssigned(text, token, token + 1));
    }

    private static boolean isAssigned(SqlText text, int from, int to) {
        return text.is(to, ":=")
                || (text.is(to, "=") && BuiltInEffects.startsStatement(text, from))
                || followsInto(text, from);
    }

    /** Anywhere in the list of targets after INTO. */
    private static boolean followsInto(SqlText text, int token) {
        int at = token - 1;
        while (text.is(at, ",") || text.is(at, ".")) {
            at -= 2;
        }
        return text.is(at, "into") || text.matches(at - 1, "into", "strict");
    }
}
