package io.pgbraid.rewriter.point;

import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.physical.NativeType;
import java.nio.ByteBuffer;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * A SELECT of plain columns from one table, by equality on a whole unique key. It holds for every statement of one
 * fingerprint and scope.
 *
 * @param sql the statement with a parameter in place of each literal, after those that it had
 * @param parameterCount how many parameters the statement itself has
 * @param literals the token index of each literal; that of a negative number is preceded by its sign
 * @param resultTypes the OIDs of the selected columns' types
 */
public record PointRead(String sql, int parameterCount, List<Integer> literals, List<Integer> resultTypes) {
    private static final int MAX_BIGINT_DIGITS = 18;

    public static Optional<PointRead> of(SqlText statement, Scope scope) {
        return new PointReadSyntax(statement, scope).read();
    }

    /**
     * The values for {@link #sql}. Each literal gets the type that PostgreSQL would have given it, so that the same
     * operator is chosen. Null if they do not fit.
     */
    public @Nullable List<Parameter> parameters(SqlText statement, List<Parameter> given, Charset charset) {
        if (given.size() != parameterCount) {
            return null;
        }
        if (literals.isEmpty()) {
            return given;
        }
        List<Parameter> all = new ArrayList<>(given.size() + literals.size());
        all.addAll(given);
        for (int token : literals) {
            Parameter value = statement.kind(token) == TokenKind.INTEGER
                    ? integer(statement, token)
                    : statement
                            .string(token)
                            .map(text -> Parameter.text(text, charset))
                            .orElse(null);
            if (value == null || Character.toLowerCase(statement.text().charAt(statement.start(token))) == 'n') {
                return null;
            }
            all.add(value);
        }
        return all;
    }

    private static @Nullable Parameter integer(SqlText statement, int token) {
        if (statement.end(token) - statement.start(token) > MAX_BIGINT_DIGITS) {
            return null;
        }
        long magnitude = Long.parseLong(statement.text(), statement.start(token), statement.end(token), 10);
        long value = statement.is(token - 1, "-") ? -magnitude : magnitude;
        return value == (int) value
                ? new Parameter(
                        NativeType.INTEGER.oid(),
                        true,
                        ByteBuffer.allocate(Integer.BYTES).putInt((int) value).array())
                : new Parameter(
                        NativeType.BIGINT.oid(),
                        true,
                        ByteBuffer.allocate(Long.BYTES).putLong(value).array());
    }
}
