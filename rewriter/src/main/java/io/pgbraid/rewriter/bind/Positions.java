package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import java.util.Locale;

/** Reads the keys of ORDER BY, GROUP BY and DISTINCT ON that name an output by its number. */
public final class Positions {
    private Positions() {}

    /** The number, in any spelling such as 0x1, 0_1 or - -1. Zero if the key is no integer constant. */
    public static int of(Expression key, SqlText text) {
        if (key instanceof Expression.Operator sign
                && sign.name().equals("-")
                && sign.operands().size() == 1) {
            return -of(sign.operands().get(0), text);
        }
        if (!(key instanceof Expression.Literal)) {
            return 0;
        }
        String digits = text.text(key.span().from()).replace("_", "").toLowerCase(Locale.ROOT);
        int radix = digits.startsWith("0x") ? 16 : digits.startsWith("0o") ? 8 : digits.startsWith("0b") ? 2 : 10;
        try {
            return Integer.parseInt(radix == 10 ? digits : digits.substring(2), radix);
        } catch (NumberFormatException other) {
            return 0;
        }
    }
}
