package io.pgbraid.rewriter.key;

import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * A key that takes computing, such as {@code $1 * 100 + 7} or {@code current_setting('app.tenant')::int}.
 *
 * @param element present if the computation gives the text of an array of this type
 * @param origin the text that it stands in, unless that is the statement's
 */
record ComputedValue(
        Computation computation,
        boolean readsSession,
        @Nullable KeyType element,
        @Nullable SqlText origin) implements KeyValue {

    static Optional<KeyValue> of(Expression expression, Scope scope) {
        ComputationReader reader = new ComputationReader();
        return reader.read(expression, scope).map(value -> new ComputedValue(value, reader.readsSession(), null, null));
    }

    static Optional<KeyValue> ofPrinted(Expression expression, KeyType type, Scope scope) {
        if (ComputationReader.hasOwnCastTo(KeyType.TEXT, scope)
                || ComputationReader.hasOwnCastTo(KeyType.VARCHAR, scope)) {
            return Optional.empty();
        }
        ComputationReader reader = new ComputationReader();
        return reader.read(expression, scope)
                .map(value -> value.then(datum ->
                        datum.resolved().filter(text -> text.type().isString()).flatMap(text -> text.as(type))))
                .map(value -> new ComputedValue(value, reader.readsSession(), null, null));
    }

    /** For {@code current_setting('app.tenants')::int[]}. */
    static Optional<KeyValue> ofArray(Expression expression, Scope scope) {
        if (!(expression instanceof Expression.Cast cast)) {
            return Optional.empty();
        }
        ComputationReader reader = new ComputationReader();
        return KeyValue.keyType(cast.type(), true, scope)
                .flatMap(type -> reader.read(cast.operand(), scope)
                        .map(value -> new ComputedValue(value, reader.readsSession(), type, null)));
    }

    @Override
    public Optional<List<ShardKey>> keys(Placement.Sharded table, Bindings bindings) {
        return computation
                .evaluate(origin == null ? bindings.statement() : origin, bindings)
                .flatMap(Datum::resolved)
                .flatMap(value -> keysOf(value, table));
    }

    private Optional<List<ShardKey>> keysOf(Datum.Typed value, Placement.Sharded table) {
        KeyType key = table.keyType();
        if (element != null) {
            return value.printed()
                    .filter(unused -> value.type().isString() && element.hashesLike(key))
                    .flatMap(array -> ArrayKeys.ofText(array, table));
        }
        if (!TokenValue.names(value.type(), key)) {
            return Optional.empty();
        }
        // The column may drop trailing spaces.
        return (value.value() instanceof ShardKey.Text text
                        ? table.keyOfText(text.value())
                        : Optional.of(value.value()))
                .map(List::of);
    }

    @Override
    public KeyValue readFrom(SqlText text) {
        return new ComputedValue(computation, readsSession, element, text);
    }
}
