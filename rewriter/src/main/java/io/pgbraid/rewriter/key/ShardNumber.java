package io.pgbraid.rewriter.key;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * What {@code pgbraid.shard_of(table, key)} is compared with, as by an engine that reads a table shard by shard.
 *
 * @param tableToken the literal that names the table
 */
public record ShardNumber(
        KeyValue number,
        int tableToken,
        Scope scope,
        @Nullable SqlText origin) implements KeyChoice {
    /** The call, if the expression is one whose table is a literal. */
    public static Optional<Expression.FunctionCall> callIn(Expression expression) {
        return expression instanceof Expression.FunctionCall call
                        && call.name().equals(List.of("pgbraid", "shard_of"))
                        && call.arguments().size() == 2
                        && tableOf(call) instanceof Expression.Literal
                ? Optional.of(call)
                : Optional.empty();
    }

    public static ShardNumber of(Expression.FunctionCall call, KeyValue number, Scope scope) {
        return new ShardNumber(number, tableOf(call).span().from(), scope, null);
    }

    private static Expression tableOf(Expression.FunctionCall call) {
        Expression table = call.arguments().get(0);
        return table instanceof Expression.Cast cast && cast.type().simpleName().equals("regclass")
                ? cast.operand()
                : table;
    }

    @Override
    public Optional<List<ShardKey>> keys(Placement.Sharded table, Bindings bindings) {
        return Optional.empty();
    }

    @Override
    public boolean forEachNode(Placement.Sharded table, Bindings bindings, boolean withNull, Consumer<NodeId> action) {
        boolean sameShards = (origin == null ? bindings.statement() : origin)
                .string(tableToken)
                .flatMap(name -> NameResolver.relation(NameResolver.parse(name), scope))
                .flatMap(Relation::sharding)
                .filter(table::isColocatedWith)
                .isPresent();
        Optional<List<ShardKey>> numbers = number.keys(
                        new Placement.Sharded(table.key(), KeyType.INTEGER, table.map()), bindings)
                .filter(read -> sameShards);
        for (ShardKey shard : numbers.orElse(List.of())) {
            if (shard instanceof ShardKey.Whole whole
                    && whole.value() >= 0
                    && whole.value() < table.map().shardCount()) {
                action.accept(table.map().nodeOf((int) whole.value()));
            }
        }
        return numbers.isPresent();
    }

    @Override
    public ShardNumber readFrom(SqlText text) {
        return new ShardNumber(number.readFrom(text), tableToken, scope, text);
    }
}
