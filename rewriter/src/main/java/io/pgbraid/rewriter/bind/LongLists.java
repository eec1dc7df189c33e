package io.pgbraid.rewriter.bind;

import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.key.ArrayKeys;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Span;
import java.util.List;
import java.util.Optional;
import org.apache.calcite.rex.RexNode;

/**
 * Binds a long list of literals as one array, which is what PostgreSQL makes of it too. Later stages then see one operand
 * and not thousands, and nodes read an array faster than a list.
 */
final class LongLists {
    /** The literals of a shorter list become parameters of a cached plan. */
    private static final int MIN_VALUES = 1001;

    private static final int DIGITS_OF_A_BIGINT = 18;

    private LongLists() {}

    static boolean isLong(List<Expression> values) {
        return values.size() >= MIN_VALUES;
    }

    /** The values of an IN list, in the type that PostgreSQL would find for them and their operand. */
    static Optional<RexNode> comparedWith(RexNode operand, List<Expression> values, Source source) {
        return KeyType.of(Expressions.type(operand).oid())
                .flatMap(type -> type.isInteger()
                        ? integers(values, type, source).or(() -> strings(values, type, source))
                        : strings(values, type, source));
    }

    /** Empty unless all are integers. A NULL is not spelled in an array, where array_nulls decides its meaning. The array's elements are at least as wide as the given type. */
    static Optional<RexNode> integers(List<Expression> values, KeyType narrowest, Source source) {
        SqlText text = source.text;
        StringBuilder array = new StringBuilder();
        boolean wide = narrowest == KeyType.BIGINT;
        for (Expression value : values) {
            Span span = value.span();
            boolean negated = text.is(span.from(), "-");
            int token = span.from() + (negated ? 1 : 0);
            boolean number =
                    text.kind(token) == TokenKind.INTEGER && text.end(token) - text.start(token) <= DIGITS_OF_A_BIGINT;
            if (span.to() != token + 1 || !number) {
                return Optional.empty();
            }
            long whole = (negated ? -1 : 1) * Long.parseLong(text.text(), text.start(token), text.end(token), 10);
            wide |= whole != (int) whole;
            array.append(',').append(whole);
        }
        return literal(array, wide ? KeyType.BIGINT : KeyType.INTEGER, source);
    }

    private static Optional<RexNode> strings(List<Expression> values, KeyType type, Source source) {
        SqlText text = source.text;
        StringBuilder array = new StringBuilder();
        for (Expression value : values) {
            int token = value.span().from();
            Optional<String> string =
                    value instanceof Expression.Literal && text.text().charAt(text.start(token)) == '\''
                            ? text.string(token)
                            : Optional.empty();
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
