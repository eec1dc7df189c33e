package io.pgbraid.rewriter.locate;

import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Slicing;
import io.pgbraid.rewriter.key.KeyChoice;
import io.pgbraid.rewriter.key.KeyRange;
import io.pgbraid.rewriter.key.KeyValue;
import io.pgbraid.rewriter.key.ShardNumber;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.LiteralList;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.BiConsumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Learns from a condition which keys matter. It uses only tests that no NULL passes, so dropping the other rows early
 * cannot change the result, even below an outer join.
 */
final class Filter {
    private final Context context;
    private final Set<KeyColumn> filtered;
    private final QueryWalker walker;

    /** @param filtered the columns of the rows that the condition removes */
    Filter(Context context, Set<KeyColumn> filtered, QueryWalker walker) {
        this.context = context;
        this.filtered = filtered;
        this.walker = walker;
    }

    /** Also walks the condition's subqueries. */
    void apply(@Nullable Expression condition) {
        if (condition instanceof Expression.And and) {
            ranges(and.operands()).forEach(KeyColumn::restrictTo);
            and.operands().forEach(this::apply);
        } else if (condition instanceof Expression.QuantifiedSubquery in
                && in.operator().equals("=")
                && !in.all()) {
            walker.walkInside(in.operand(), context);
            applyIn(RowConstructors.parts(in.operand()), walker.walk(in.query(), context));
        } else if (condition != null) {
            walker.walkInside(condition, context);
            forEachPair(condition, (left, right) -> equate(context.field(left), context.field(right)));
            allowedValues(condition).forEach(KeyColumn::restrictTo);
        }
    }

    private void applyIn(List<Expression> operands, TracedColumns subquery) {
        for (int i = 0; i < operands.size(); i++) {
            KeyColumn outer = context.field(operands.get(i)).key();
            KeyColumn inner = subquery.at(i).key();
            if (outer != null && inner != null) {
                outer.leadTo(inner);
                lead(inner, outer);
            }
        }
    }

    void equate(TracedColumn left, TracedColumn right) {
        KeyColumn first = left.key();
        KeyColumn second = right.key();
        if (first != null && second != null) {
            lead(first, second);
            lead(second, first);
        }
    }

    private void lead(KeyColumn leader, KeyColumn follower) {
        if (filtered.contains(follower)) {
            leader.leadTo(follower);
        }
    }

    /** The constants that a condition holds key columns to. Under OR, every branch must hold a column. */
    Map<KeyColumn, List<KeyChoice>> allowedValues(Expression condition) {
        Map<KeyColumn, List<KeyChoice>> allowed = new HashMap<>();
        if (condition instanceof Expression.And and) {
            ranges(and.operands()).forEach(allowed::put);
            and.operands()
                    .forEach(operand -> allowedValues(operand)
                            .forEach((key, values) -> allowed.merge(key, values, KeyColumn::narrower)));
        } else if (condition instanceof Expression.Or or) {
            return union(or.operands().stream().map(this::allowedValues).toList());
        } else if (condition instanceof Expression.InList in && !in.negated() && in.values() instanceof LiteralList) {
            allow(in.operand(), () -> KeyValue.ofAll(in.values(), context.scope()), allowed);
        } else if (condition instanceof Expression.InList in && !in.negated()) {
            List<Expression> operands = RowConstructors.parts(in.operand());
            for (int i = 0; i < operands.size(); i++) {
                allowAny(operands.get(i), RowConstructors.column(in.values(), i, operands.size()), allowed);
            }
        } else if (condition instanceof Expression.QuantifiedArray any
                && any.operator().equals("=")
                && !any.all()) {
            allow(
                    any.operand(),
                    () -> KeyValue.ofArray(any.array(), context.scope())
                            .filter(values -> values.stream().allMatch(context::mayUse)),
                    allowed);
        } else {
            allowed.putAll(ranges(List.of(condition)));
            forEachPair(condition, (left, right) -> {
                allowAny(left, List.of(right), allowed);
                allowAny(right, List.of(left), allowed);
            });
        }
        return allowed;
    }

    /** The operand equals one of the values. It may be a key's text, as in {@code tenant_id::text = $1}. */
    private void allowAny(Expression operand, List<Expression> values, Map<KeyColumn, List<KeyChoice>> allowed) {
        if (operand instanceof Expression.Cast cast
                && KeyValue.keyType(cast.type(), false, context.scope())
                        .filter(KeyType.TEXT::hashesLike)
                        .isPresent()) {
            KeyColumn key = context.field(cast.operand()).key();
            for (KeyType type : List.of(KeyType.BIGINT, KeyType.UUID)) {
                if (key != null && key.hasType(type)) {
                    allow(
                            cast.operand(),
                            () -> KeyValue.each(
                                    values,
                                    value -> KeyValue.ofPrinted(value, type, context.scope())
                                            .filter(context::mayUse)),
                            allowed);
                }
            }
        }
        allow(operand, () -> KeyValue.each(values, context::constant), allowed);
    }

    private void allow(
            Expression operand, Supplier<Optional<List<KeyValue>>> reader, Map<KeyColumn, List<KeyChoice>> allowed) {
        Optional<Expression.FunctionCall> shardOf = ShardNumber.callIn(operand);
        TracedColumn field =
                context.field(shardOf.map(call -> call.arguments().get(1)).orElse(operand));
        KeyColumn key = field.key();
        Optional<List<KeyValue>> values = key != null && filtered.contains(key) ? reader.get() : Optional.empty();
        if (key == null || values.isEmpty()) {
            return;
        }
        if (shardOf.isEmpty()) {
            allowed.put(key, context.located(values.get()));
        } else if (key.table() != null && !field.padded()) {
            // NULL has a shard, so this test must not meet the NULLs of an outer join.
            allowed.put(
                    key,
                    context.located(values.get().stream()
                            .map(number -> ShardNumber.of(shardOf.get(), number, context.scope()))
                            .toList()));
        }
    }

    /** The range that these conditions together hold each key to, if its table is sharded by range. */
    private Map<KeyColumn, List<KeyChoice>> ranges(List<Expression> conditions) {
        Map<KeyColumn, List<KeyRange.Limit>> limits = new HashMap<>();
        for (Expression condition : conditions) {
            if (condition instanceof Expression.Between between && !between.negated() && !between.symmetric()) {
                limit(between.operand(), ">=", true, between.low(), limits);
                limit(between.operand(), "<=", true, between.high(), limits);
            } else if (condition instanceof Expression.Operator test
                    && test.operands().size() == 2) {
                limit(test.operands().get(0), test.name(), true, test.operands().get(1), limits);
                limit(
                        test.operands().get(1),
                        test.name(),
                        false,
                        test.operands().get(0),
                        limits);
            }
        }
        Map<KeyColumn, List<KeyChoice>> ranges = new HashMap<>();
        limits.forEach((key, own) -> ranges.put(key, context.located(List.of(new KeyRange(own)))));
        return ranges;
    }

    private void limit(
            Expression operand,
            String operator,
            boolean keyFirst,
            Expression bound,
            Map<KeyColumn, List<KeyRange.Limit>> limits) {
        KeyColumn key = context.field(operand).key();
        Placement.Sharded table = key == null || !filtered.contains(key) ? null : key.table();
        if (key != null && table != null && table.map().slicing() instanceof Slicing.ByRange) {
            context.constant(bound)
                    .flatMap(value -> KeyRange.Limit.of(operator, keyFirst, value))
                    .ifPresent(limit -> limits.computeIfAbsent(key, unused -> new ArrayList<>())
                            .add(limit));
        }
    }

    private static Map<KeyColumn, List<KeyChoice>> union(List<Map<KeyColumn, List<KeyChoice>>> branches) {
        Map<KeyColumn, List<KeyChoice>> union = new HashMap<>();
        for (KeyColumn key : branches.get(0).keySet()) {
            if (branches.stream().allMatch(branch -> branch.containsKey(key))) {
                union.put(
                        key,
                        branches.stream()
                                .flatMap(branch -> branch.getOrDefault(key, List.of()).stream())
                                .toList());
            }
        }
        return union;
    }

    /** The two sides of an equality, field by field if they are rows. */
    private static void forEachPair(Expression condition, BiConsumer<Expression, Expression> action) {
        if (condition instanceof Expression.Operator equality
                && equality.name().equals("=")
                && equality.operands().size() == 2) {
            List<Expression> left = RowConstructors.parts(equality.operands().get(0));
            List<Expression> right = RowConstructors.parts(equality.operands().get(1));
            for (int i = 0; left.size() == right.size() && i < left.size(); i++) {
                action.accept(left.get(i), right.get(i));
            }
        }
    }
}
