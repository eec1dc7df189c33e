package io.pgbraid.proxy.metrics;

import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;

/** A statement's text with no comments and a question mark for each literal, so that it shows none of the user's values. */
final class StatementShape {
    private static final int LONGEST = 2000;

    private StatementShape() {}

    static String of(SqlText statement) {
        StringBuilder shape = new StringBuilder();
        for (int token = 0; token < statement.size() && shape.length() <= LONGEST; token++) {
            if (token > 0 && statement.start(token) > statement.end(token - 1)) {
                shape.append(' ');
            }
            TokenKind kind = statement.kind(token);
            shape.append(kind.isLiteral() || kind == TokenKind.BROKEN ? "?" : statement.text(token));
        }
        return shortened(shape.toString());
    }

    static String shortened(String text) {
        if (text.length() <= LONGEST) {
            return text;
        }
        return text.substring(0, Character.isLowSurrogate(text.charAt(LONGEST)) ? LONGEST - 1 : LONGEST) + "...";
    }
}
