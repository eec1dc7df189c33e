package io.pgbraid.rewriter.key;

import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.Expression;
import java.nio.charset.Charset;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * A literal or a parameter, with a sign or casts, or an array of such.
 *
 * <p>A fraction gives the key that storing it would give. Compared with the key it matches no row, on that node as on
 * any other.
 */
final class TokenValue implements KeyValue {
    private static final int SAFE_DIGITS = 18;

    private final int token;
    private final boolean negated;
    private final @Nullable KeyType cast;
    private final boolean array;
    private final @Nullable SqlText origin;

    TokenValue(int token, boolean negated, @Nullable KeyType cast, boolean array, @Nullable SqlText origin) {
        this.token = token;
        this.negated = negated;
        this.cast = cast;
        this.array = array;
        this.origin = origin;
    }

    /** Null if the expression is anything else. */
    static @Nullable TokenValue read(Expression expression, boolean array, Scope scope) {
        if (expression instanceof Expression.Literal || expression instanceof Expression.ParameterReference) {
            return new TokenValue(expression.span().from(), false, null, array, null);
        }
        if (expression instanceof Expression.Cast cast) {
            KeyType type = KeyValue.keyType(cast.type(), array, scope).orElse(null);
            TokenValue operand = type == null ? null : read(cast.operand(), array, scope);
            return type == null || operand == null ? null : operand.as(type);
        }
        TokenValue operand = expression instanceof Expression.Operator sign
                        && sign.name().equals("-")
                        && sign.operands().size() == 1
                ? read(sign.operands().get(0), array, scope)
                : null;
        return operand == null ? null : new TokenValue(operand.token, !operand.negated, operand.cast, array, null);
    }

    /** Null if the cast may change the value. */
    @Nullable
    TokenValue as(KeyType type) {
        return cast == null || cast.hashesLike(type) ? new TokenValue(token, negated, type, array, null) : null;
    }

    /** Whether a value of the first type, compared with a key of the second or stored as one, names one key. */
    static boolean names(KeyType value, KeyType key) {
        return value.hashesLike(key) || (key == KeyType.CHAR && value.isString());
    }

    @Override
    public KeyValue readFrom(SqlText text) {
        return new TokenValue(token, negated, cast, array, text);
    }

    @Override
    public boolean readsSession() {
        return false;
    }

    @Override
    public Optional<List<ShardKey>> keys(Placement.Sharded table, Bindings bindings) {
        KeyType type = table.keyType();
        if (cast != null && !names(cast, type)) {
            return Optional.empty();
        }
        SqlText text = origin == null ? bindings.statement() : origin;
        if (text.is(token, "null")) {
            return Optional.of(List.of(ShardKey.NULL));
        }
        if (text.kind(token) != TokenKind.PARAMETER) {
            return array
                    ? string(text, token).flatMap(elements -> ArrayKeys.ofText(elements, table))
                    : signed(literal(text, table));
        }
        return parameter(text, bindings.parameters(), type)
                .flatMap(parameter -> array
                        ? ArrayKeys.ofParameter(parameter, table, bindings.charset())
                        : signed(scalar(parameter, table, bindings.charset())));
    }

    @Override
    public int parameterNumber(SqlText statement) {
        return array || negated || origin != null ? 0 : statement.parameterNumber(token);
    }

    @Override
    public boolean mayBeRounded(Bindings bindings) {
        SqlText text = origin == null ? bindings.statement() : origin;
        int number = text.parameterNumber(token);
        return number == 0
                ? text.kind(token) == TokenKind.NUMBER
                : bindings.parameters().get(number - 1).type() == NumericKeys.TYPE;
    }

    private Optional<List<ShardKey>> signed(Optional<ShardKey> key) {
        if (!negated) {
            return key.map(List::of);
        }
        return key.orElse(null) instanceof ShardKey.Whole whole && whole.value() != Long.MIN_VALUE
                ? Optional.of(List.of(new ShardKey.Whole(-whole.value())))
                : Optional.empty();
    }

    private Optional<ShardKey> literal(SqlText text, Placement.Sharded table) {
        TokenKind kind = text.kind(token);
        if (kind == TokenKind.STRING) {
            return string(text, token).flatMap(table::keyOfText);
        }
        if (!table.keyType().isInteger() || !(kind == TokenKind.INTEGER || kind == TokenKind.NUMBER)) {
            return Optional.empty();
        }
        if (kind == TokenKind.INTEGER && text.end(token) - text.start(token) <= SAFE_DIGITS) {
            return Optional.of(new ShardKey.Whole(Long.parseLong(text.text(), text.start(token), text.end(token), 10)));
        }
        return table.keyOfText(text.text(token)).or(() -> NumericKeys.ofText(text.text(token)));
    }

    /** A national string is a char, which compares without its trailing spaces. */
    static Optional<String> string(SqlText text, int token) {
        boolean national = Character.toLowerCase(text.text().charAt(text.start(token))) == 'n';
        return national ? Optional.empty() : text.string(token);
    }

    private Optional<Parameter> parameter(SqlText text, List<Parameter> parameters, KeyType type) {
        int number = text.parameterNumber(token);
        if (number < 1 || number > parameters.size()) {
            return Optional.empty();
        }
        Parameter parameter = parameters.get(number - 1);
        // Another use of an untyped parameter may give it another type, and so another meaning to its bytes.
        return (parameter.binary() || type.isTime()) && parameter.type() == 0 && text.repeatsParameter(number)
                ? Optional.empty()
                : Optional.of(parameter);
    }

    private Optional<ShardKey> scalar(Parameter parameter, Placement.Sharded table, Charset charset) {
        byte[] value = parameter.value();
        if (value != null
                && parameter.type() == NumericKeys.TYPE
                && table.keyType().isInteger()) {
            return parameter.binary() ? NumericKeys.ofBinary(value) : NumericKeys.ofText(new String(value, charset));
        }
        if (cast == null) {
            return table.keyOf(parameter.type(), parameter.binary(), value, charset);
        }
        boolean parsedByCast = !cast.isString()
                && KeyType.of(parameter.type()).filter(KeyType::isString).isPresent();
        return parsedByCast
                ? table.keyOf(0, false, value, charset)
                : table.keyOf(
                        parameter.type() == 0 ? cast.oid() : parameter.type(), parameter.binary(), value, charset);
    }
}
