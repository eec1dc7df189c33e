package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.lex.TokenKind;
import java.util.AbstractList;
import java.util.List;
import java.util.Optional;

/**
 * A long IN list or ARRAY of nothing but integers and strings. Its nodes are made on demand, and are no
 * {@link Syntax#children} of their parent, so that the many walks of a tree do not visit them.
 */
public final class LiteralList extends AbstractList<Expression> {
    /** The literals of a shorter list become parameters of a cached plan. */
    private static final int MIN_VALUES = 1001;

    /** The first token of each value, and then the one that a further value would have. */
    private final int[] starts;

    private LiteralList(int[] starts) {
        this.starts = starts;
    }

    /** Takes the list if there is one, up to the closing mark. */
    static Optional<List<Expression>> accept(Tokens tokens, String closing) {
        int ahead = 0;
        int size = 0;
        do {
            WorkLimit.step();
            int length = valueLength(tokens, ahead);
            if (length == 0) {
                return Optional.empty();
            }
            ahead += length + 1;
            size++;
        } while (tokens.seesAt(ahead - 1, ","));
        if (size < MIN_VALUES || !tokens.seesAt(ahead - 1, closing)) {
            return Optional.empty();
        }
        int[] starts = new int[size + 1];
        int first = tokens.position();
        starts[0] = first;
        for (int value = 0; value < size; value++) {
            starts[value + 1] = starts[value] + valueLength(tokens, starts[value] - first) + 1;
        }
        tokens.moveTo(first + ahead - 1);
        return Optional.of(new LiteralList(starts));
    }

    private static int valueLength(Tokens tokens, int ahead) {
        TokenKind kind = tokens.kind(ahead);
        if (kind == TokenKind.INTEGER || kind == TokenKind.STRING) {
            return 1;
        }
        return tokens.seesAt(ahead, "-") && tokens.kind(ahead + 1) == TokenKind.INTEGER ? 2 : 0;
    }

    /** The nodes of a list that count as children. */
    static List<Expression> walked(List<Expression> values) {
        return values instanceof LiteralList ? List.of() : values;
    }

    /** The values that a node has besides its children. */
    public static List<Expression> unwalkedIn(Syntax node) {
        List<Expression> values = node instanceof Expression.InList in
                ? in.values()
                : node instanceof Expression.ArrayConstructor array ? array.elements() : List.of();
        return values instanceof LiteralList ? values : List.of();
    }

    /** The literal's own token, after any sign. */
    public int token(int index) {
        return starts[index + 1] - 2;
    }

    public boolean isNegated(int index) {
        return token(index) > starts[index];
    }

    @Override
    public Expression get(int index) {
        int token = token(index);
        Expression literal = new Expression.Literal(new Span(token, token + 1));
        return isNegated(index)
                ? new Expression.Operator(new Span(token - 1, token + 1), "-", List.of(literal))
                : literal;
    }

    @Override
    public int size() {
        return starts.length - 1;
    }
}
