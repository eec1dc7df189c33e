package io.pgbraid.rewriter.locate;

import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.key.KeyValue;
import io.pgbraid.rewriter.syntax.Expression;
import java.util.List;
import java.util.stream.Stream;

/** The values that an expression in SET can give to the shard key: one for each branch of a CASE or a COALESCE. */
final class KeyOutcomes {
    private final WriteTarget target;
    private final Context context;

    KeyOutcomes(WriteTarget target, Context context) {
        this.target = target;
        this.context = context;
    }

    List<TracedColumn> of(Expression value) {
        // A bulk update by Django casts its CASE. A parameter of no type would be text in there, and not a key.
        boolean castsCase = value instanceof Expression.Cast cast
                && cast.operand() instanceof Expression.Case
                && KeyValue.keyType(cast.type(), false, context.scope())
                        .filter(KeyType::isInteger)
                        .isPresent()
                && target.table().sharding().orElseThrow().keyType().isInteger();
        return castsCase
                ? branches(((Expression.Cast) value).operand(), false).toList()
                : branches(value, true).toList();
    }

    private Stream<TracedColumn> branches(Expression value, boolean readsParameters) {
        if (value instanceof Expression.Case choice) {
            Expression otherwise = choice.otherwise();
            return Stream.concat(
                    choice.results().stream().flatMap(result -> branches(result, readsParameters)),
                    otherwise == null ? ofNull() : branches(otherwise, readsParameters));
        }
        if (value instanceof Expression.FunctionCall call
                && call.name().equals(List.of("coalesce"))
                && context.scope().catalog().routinesNamed("coalesce").isEmpty()) {
            return call.arguments().stream().flatMap(argument -> branches(argument, readsParameters));
        }
        return Stream.of(
                readsParameters || !(value instanceof Expression.ParameterReference)
                        ? context.field(value)
                        : TracedColumn.OPAQUE);
    }

    private Stream<TracedColumn> ofNull() {
        return target.rejectsNullKey(context.scope().catalog()) ? Stream.of() : Stream.of(TracedColumn.OPAQUE);
    }
}
