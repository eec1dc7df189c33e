package io.pgbraid.rewriter.key;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.LiteralList;
import io.pgbraid.rewriter.syntax.TypeName;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Function;

/**
 * An expression that has one value throughout an execution, and may name shard keys. It holds the indexes of tokens and
 * no values, so it serves every statement of a fingerprint.
 */
public sealed interface KeyValue extends KeyChoice permits TokenValue, ComputedValue, ListedKeys {

    /** Empty if only a node can evaluate the expression. */
    static Optional<KeyValue> of(Expression expression, Scope scope) {
        TokenValue token = TokenValue.read(expression, false, scope);
        return token != null ? Optional.of(token) : ComputedValue.of(expression, scope);
    }

    /** For {@code key::text = expression}: the integer or uuid that prints as the expression, if any does. */
    static Optional<KeyValue> ofPrinted(Expression expression, KeyType type, Scope scope) {
        return ComputedValue.ofPrinted(expression, type, scope);
    }

    /** The elements of the array in {@code = ANY (array)}; empty if only a node can evaluate it. */
    static Optional<List<KeyValue>> ofArray(Expression expression, Scope scope) {
        if (expression instanceof Expression.ArrayConstructor constructor) {
            return ofAll(constructor.elements(), scope);
        }
        if (expression instanceof Expression.Cast cast && cast.operand() instanceof Expression.ArrayConstructor inner) {
            return keyType(cast.type(), true, scope)
                    .flatMap(type -> each(
                            inner.elements(),
                            element -> Optional.ofNullable(TokenValue.read(element, false, scope))
                                    .map(value -> value.as(type))));
        }
        return Optional.<KeyValue>ofNullable(TokenValue.read(expression, true, scope))
                .or(() -> ComputedValue.ofArray(expression, scope))
                .map(List::of);
    }

    static Optional<List<KeyValue>> ofAll(List<Expression> expressions, Scope scope) {
        return expressions instanceof LiteralList list
                ? Optional.of(List.of(new ListedKeys(list, null)))
                : each(expressions, expression -> of(expression, scope));
    }

    /** Empty unless the reader knows all of them. */
    static Optional<List<KeyValue>> each(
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

    /** The key type that a cast names. A length is a literal, which may cut the value, so such a cast names none. */
    static Optional<KeyType> keyType(TypeName type, boolean array, Scope scope) {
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

    @Override
    KeyValue readFrom(SqlText text);

    @Override
    default boolean forEachNode(Placement.Sharded table, Bindings bindings, boolean withNull, Consumer<NodeId> action) {
        List<ShardKey> keys = keys(table, bindings).orElse(null);
        for (int i = 0; keys != null && i < keys.size(); i++) {
            if (withNull || !(keys.get(i) instanceof ShardKey.Null)) {
                action.accept(table.nodeOf(keys.get(i)));
            }
        }
        return keys != null;
    }

    /** The number of the parameter if the key is just that one value, and otherwise zero. */
    default int parameterNumber(SqlText statement) {
        return 0;
    }

    /** Whether the value may be a fraction, and its key only the nearest integer. */
    default boolean mayBeRounded(Bindings bindings) {
        return false;
    }

    /** Whether it reads a setting or calls a function, so that it holds only while the statement changes neither. */
    boolean readsSession();
}
