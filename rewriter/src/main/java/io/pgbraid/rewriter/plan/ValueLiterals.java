package io.pgbraid.rewriter.plan;

import io.pgbraid.metadata.PgException;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.physical.NativeType;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;

/**
 * Finds the literals that are only values. Another of the same type in such a place gives a statement with the same
 * parameters and result columns. That is not so for the 2 of {@code ORDER BY 2} or {@code varchar(2)}, nor for the 1 of
 * {@code SELECT a + 1 ... GROUP BY a + 1}, whose two expressions must be equal.
 */
public final class ValueLiterals {

    /** The type of a quoted literal, which its place decides. */
    public static final int UNTYPED = 0;

    /** Of a literal whose spelling is too unusual to judge. */
    public static final int UNUSUAL = -1;

    private static final int LONGEST_DECIMAL = 100;

    private ValueLiterals() {}

    /** Their tokens, in all statements of this one's fingerprint. It parses the statement. */
    public static BitSet in(SqlText text) {
        BitSet tokens = new BitSet();
        try {
            if (Parser.parseAny(text) instanceof Statement tree) {
                for (Syntax node : freeParts(tree)) {
                    Span span = node.span();
                    if (node instanceof Expression.Literal
                            && span.to() == span.from() + 1
                            && text.kind(span.from()).isLiteral()) {
                        tokens.set(span.from());
                    }
                }
            }
        } catch (PgException unreadable) {
            tokens.clear();
        }
        return tokens;
    }

    /** The parts of a statement that PostgreSQL compares with no other part. */
    static List<Syntax> freeParts(Statement tree) {
        List<Syntax> parts = new ArrayList<>(List.of(tree));
        for (int next = 0; next < parts.size(); next++) {
            parts.addAll(freeChildren(parts.get(next)));
        }
        return parts;
    }

    private static List<? extends Syntax> freeChildren(Syntax node) {
        if (node instanceof Query query) {
            return Stream.<Syntax>concat(
                            Stream.of(query.with(), query.limit(), query.offset())
                                    .filter(Objects::nonNull),
                            (query.order().isEmpty() ? List.of(query.body()) : sources(query.body())).stream())
                    .toList();
        } else if (node instanceof QueryBody.Select select) {
            boolean matched = select.distinct() || !select.groupBy().isEmpty();
            return matched ? sources(select) : PlanNode.concat(select.items(), sources(select));
        } else if (node instanceof Statement.OnConflict conflict) {
            return conflict.assignments();
        } else if (node instanceof Expression.FunctionCall call) {
            return call.order().isEmpty() ? call.arguments() : List.of();
        } else if (node instanceof Expression.Cast cast) {
            // No parameter can stand for the literal of "date '2026-01-01'".
            return cast.operand().span().to() == cast.span().to() ? List.of() : cast.children();
        } else if (node instanceof Expression.Between || node instanceof Expression.InList) {
            // A literal on the left is read once for each value on the right, perhaps as different types.
            List<Syntax> operands = node.children();
            return operands.get(0) instanceof Expression.ColumnReference ? operands : List.of();
        }
        return node instanceof Expression.Special ? List.of() : node.children();
    }

    /** FROM and WHERE, of a body whose result columns are compared with other clauses. */
    private static List<Syntax> sources(QueryBody body) {
        if (body instanceof QueryBody.Select select) {
            return PlanNode.concat(
                    select.from(), Stream.ofNullable(select.where()).toList());
        }
        return body instanceof QueryBody.SetOperation ? body.children() : List.of();
    }

    /** The OID of the type that PostgreSQL gives a literal whatever its sign, or else one of the two constants. */
    public static int typeOf(SqlText text, int token) {
        int start = text.start(token);
        int length = text.end(token) - start;
        TokenKind kind = text.kind(token);
        if (kind == TokenKind.STRING) {
            boolean plain = text.text().charAt(start) == '\''
                    && (text.standardStrings() || !text.text(token).contains("\\"));
            return plain ? UNTYPED : UNUSUAL;
        }
        if (kind == TokenKind.INTEGER) {
            return length < 10 ? NativeType.INTEGER.oid() : typeOfLongInteger(text.text(token));
        }
        return kind == TokenKind.NUMBER && length <= LONGEST_DECIMAL && isDecimal(text.text(token))
                ? NativeType.NUMERIC.oid()
                : UNUSUAL;
    }

    /** The type of 2147483648 depends on its sign. */
    private static int typeOfLongInteger(String digits) {
        if (digits.length() > 19 || (digits.length() == 19 && digits.compareTo("9223372036854775807") > 0)) {
            return UNUSUAL;
        }
        long excess = Long.parseLong(digits) - Integer.MAX_VALUE;
        return excess <= 0 ? NativeType.INTEGER.oid() : excess == 1 ? UNUSUAL : NativeType.BIGINT.oid();
    }

    private static boolean isDecimal(String number) {
        return number.chars().allMatch(character -> character == '.' || (character >= '0' && character <= '9'));
    }
}
