package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.algebra.Behavior;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.PgType;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.physical.ColumnType;
import java.math.BigInteger;
import java.util.List;
import java.util.regex.Pattern;
import org.apache.calcite.rex.RexNode;

/** Binds literals, with the types that PostgreSQL's parser gives them. */
final class LiteralBinder {
    private static final Pattern WHOLE = Pattern.compile("-?\\d+");
    private static final Pattern DECIMAL = Pattern.compile("-?\\d+\\.\\d+");

    private LiteralBinder() {}

    /** @param sign "-" before a number, or empty */
    static RexNode bind(Source source, int token, String sign) {
        SqlText text = source.text;
        String spelling = sign + text.text(token);
        if (text.kind(token) == TokenKind.WORD) {
            return text.is(token, "null")
                    ? Scalars.literal(null, PgType.UNKNOWN)
                    : Scalars.literal(text.name(token), ColumnType.BOOLEAN);
        }
        if (text.kind(token) == TokenKind.STRING && Character.toLowerCase(spelling.charAt(0)) != 'n') {
            return text.string(token)
                    .map(value -> Scalars.literal(value, PgType.UNKNOWN))
                    .orElseGet(() -> Scalars.call(verbatim(spelling), PgType.UNKNOWN, List.of()));
        }
        if (WHOLE.matcher(spelling).matches()) {
            BigInteger value = new BigInteger(spelling);
            ColumnType wide = value.bitLength() < Long.SIZE ? ColumnType.BIGINT : ColumnType.NUMERIC;
            return Scalars.literal(value.toString(), value.bitLength() < Integer.SIZE ? ColumnType.INTEGER : wide);
        }
        return DECIMAL.matcher(spelling).matches()
                ? Scalars.literal(spelling, ColumnType.NUMERIC)
                : source.types.typed(verbatim(spelling), List.of());
    }

    private static Form verbatim(String spelling) {
        return new Form.Template(List.of(spelling), "literal", Behavior.PURE);
    }
}
