package io.pgbraid.rewriter.key;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.TypeName;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * A constant that may name shard keys: a literal or a parameter, with a sign or casts, or an array of such. It holds a
 * token's index and no value, so it serves every statement of a fingerprint.
 *
 * <p>A fraction gives the key that storing it would give. Compared with the key it matches no row, on that node as on
 * any other.
 */
public final class KeyValue implements KeyChoice {
    private static final int SAFE_DIGITS = 18;

    private final int token;
    private final boolean negated;
    private final @Nullable KeyType cast;
    private final boolean array;
    private final @Nullable SqlText origin;

    private KeyValue(int token, boolean negated, @Nullable KeyType cast, boolean array, @Nullable SqlText origin) {
        this.token = token;
        this.negated = negated;
        this.cast = cast;
        this.array = array;
        this.origin = origin;
    }

    /** Empty if only a node can evaluate the expression. */
    public static Optional<KeyValue> of(Expression expression, Scope scope) {
        return read(expression, false, scope);
    }

    /** The elements of the array in {@code = ANY (array)}; empty if only a node can evaluate it. */
    public static Optional<List<KeyValue>> ofArray(Expression expression, Scope scope) {
        if (expression instanceof Expression.ArrayConstructor constructor) {
            return ofAll(constructor.elements(), scope);
        }
        if (expression instanceof Expression.Cast cast && cast.operand() instanceof Expression.ArrayConstructor inner) {
            return keyType(cast.type(), true, scope)
                    .flatMap(type ->
                            each(inner.elements(), element -> of(element, scope).flatMap(value -> value.as(type))));
        }
        return read(expression, true, scope).map(List::of);
    }

    public static Optional<List<KeyValue>> ofAll(List<Expression> expressions, Scope scope) {
        return each(expressions, expression -> of(expression, scope));
    }

    private static Optional<List<KeyValue>> each(
            List<Expression> expressions, Function<Expression, Optional<KeyValue>> reader) {
        List<KeyValue> values = new ArrayList<>(expressions.size());
        for (Expression expression : expressions) {
            Optional<KeyValue> value = reader.apply(expression);
            if (value.isEmpty()) {
                return Optional.empty();
            }
            values.add(value.get());
        }
        return Optional.of(values);
    }

    private static Optional<KeyValue> read(Expression expression, boolean array, Scope scope) {
        if (expression instanceof Expression.Literal || expression instanceof Expression.ParameterReference) {
            return Optional.of(new KeyValue(expression.span().from(), false, null, array, null));
        }
        if (expression instanceof Expression.Cast cast) {
            return keyType(cast.type(), array, scope)
                    .flatMap(type -> read(cast.operand(), array, scope).flatMap(value -> value.as(type)));
        }
        if (expression instanceof Expression.Operator sign
                && sign.name().equals("-")
                && sign.operands().size() == 1) {
            return read(sign.operands().get(0), array, scope)
                    .map(value -> new KeyValue(value.token, !value.negated, value.cast, array, null));
        }
        return Optional.empty();
    }

    /** The key type that a cast names. A length is a literal, which may cut the value, so such a cast names none. */
    public static Optional<KeyType> keyType(TypeName type, boolean array, Scope scope) {
        if (type.modified() || type.array() != array || NameResolver.mayBeUsersType(type, scope)) {
            return Optional.empty();
        }
        return Optional.ofNullable(
                switch (type.simpleName()) {
                    case "int2" -> KeyType.SMALLINT;
                    case "int4" -> KeyType.INTEGER;
                    case "int8" -> KeyType.BIGINT;
                    case "text" -> KeyType.TEXT;
                    case "varchar" -> KeyType.VARCHAR;
                    case "bpchar" -> KeyType.CHAR;
                    case "uuid" -> KeyType.UUID;
                    case "date" -> KeyType.DATE;
                    case "timestamp" -> KeyType.TIMESTAMP;
                    case "timestamptz" -> KeyType.TIMESTAMPTZ;
                    default -> null;
                });
    }

    private Optional<KeyValue> as(KeyType type) {
        boolean keepsValue = cast == null || cast.hashesLike(type);
        return keepsValue ? Optional.of(new KeyValue(token, negated, type, array, null)) : Optional.empty();
    }

    @Override
    public KeyValue readFrom(SqlText text) {
        return new KeyValue(token, negated, cast, array, text);
    }

    @Override
    public boolean forEachNode(Placement.Sharded table, Bindings bindings, boolean withNull, Consumer<NodeId> action) {
        List<ShardKey> keys = keys(table, bindings).orElse(null);
        for (int i = 0; keys != null && i < keys.size(); i++) {
            if (withNull || !(keys.get(i) instanceof ShardKey.Null)) {
                action.accept(table.nodeOf(keys.get(i)));
            }
        }
        return keys != null;
    }

    @Override
    public Optional<List<ShardKey>> keys(Placement.Sharded table, Bindings bindings) {
        KeyType type = table.keyType();
        if (cast != null && !(cast.hashesLike(type) || (type == KeyType.CHAR && cast.isString()))) {
            return Optional.empty();
        }
        SqlText text = origin == null ? bindings.statement() : origin;
        if (text.is(token, "null")) {
            return Optional.of(List.of(ShardKey.NULL));
        }
        if (text.kind(token) != TokenKind.PARAMETER) {
            return array
                    ? string(text).flatMap(elements -> ArrayKeys.ofText(elements, table))
                    : signed(literal(text, table));
        }
        return parameter(text, bindings.parameters(), type)
                .flatMap(parameter -> array
                        ? ArrayKeys.ofParameter(parameter, table, bindings.charset())
                        : signed(scalar(parameter, table, bindings.charset())));
    }

    /** The number of the parameter if the key is just that one value, and otherwise zero. */
    public int parameterNumber(SqlText statement) {
        return array || negated || origin != null ? 0 : statement.parameterNumber(token);
    }

    /** Whether the constant may be a fraction, and its key only the nearest integer. */
    boolean mayBeRounded(Bindings bindings) {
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
            return string(text).flatMap(table::keyOfText);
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
    private Optional<String> string(SqlText text) {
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
        return (parameter.binary() || type.isTime()) && parameter.type() == 0 && isUsedElsewhere(text, number)
                ? Optional.empty()
                : Optional.of(parameter);
    }

    private boolean isUsedElsewhere(SqlText text, int number) {
        // The search is made for every key, so a long statement is left to a task, which knows the types.
        return text.size() > 1000
                || IntStream.range(0, text.size())
                        .anyMatch(other -> other != token && text.parameterNumber(other) == number);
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
