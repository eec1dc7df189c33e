package io.pgbraid.rewriter.bind;

import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.key.ArrayKeys;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.LiteralList;
import java.util.Optional;
import org.apache.calcite.rex.RexNode;

/**
 * Binds a long list of literals as one array, which is what PostgreSQL makes of it too. Later stages then see one operand
 * and not thousands, and nodes read an array faster than a list.
 */
final class LongLists {
    private static final int DIGITS_OF_A_BIGINT = 18;

    private LongLists() {}

    /** The values of an IN list, in the type that PostgreSQL would find for them and their operand. */
    static Optional<RexNode> comparedWith(RexNode operand, LiteralList values, Source source) {
        return KeyType.of(Expressions.type(operand).oid())
                .flatMap(type -> type.isInteger()
                        ? integers(values, type, source).or(() -> strings(values, type, source))
                        : strings(values, type, source));
    }

    /** Empty unless all are integers. The array's elements are at least as wide as the given type. */
    static Optional<RexNode> integers(LiteralList values, KeyType narrowest, Source source) {
        SqlText text = source.text;
        StringBuilder array = new StringBuilder();
        boolean wide = narrowest == KeyType.BIGINT;
        for (int index = 0; index < values.size(); index++) {
            WorkLimit.step();
            int token = values.token(index);
            boolean number =
                    text.kind(token) == TokenKind.INTEGER && text.end(token) - text.start(token) <= DIGITS_OF_A_BIGINT;
            if (!number) {
                return Optional.empty();
            }
            long whole = (values.isNegated(index) ? -1 : 1)
                    * Long.parseLong(text.text(), text.start(token), text.end(token), 10);
            wide |= whole != (int) whole;
            array.append(',').append(whole);
        }
        return literal(array, wide ? KeyType.BIGINT : KeyType.INTEGER, source);
    }

    private static Optional<RexNode> strings(LiteralList values, KeyType type, Source source) {
        SqlText text = source.text;
        StringBuilder array = new StringBuilder();
        for (int index = 0; index < values.size(); index++) {
            WorkLimit.step();
            int token = values.token(index);
            Optional<String> string =
                    text.text().charAt(text.start(token)) == '\'' ? text.string(token) : Optional.empty();
            if (string.isEmpty()) {
                return Optional.empty();
            }
            array.append(",\"")
                    .append(string.get().replace("\\", "\\\\").replace("\"", "\\\""))
                    .append('"');
        }
        return literal(array, type, source);
    }

    /** @param elements each after a comma */
    private static Optional<RexNode> literal(StringBuilder elements, KeyType type, Source source) {
        return ArrayKeys.arrayOf(type)
                .map(oid -> Scalars.literal("{" + elements.substring(1) + "}", source.types.of(oid)));
    }
}
