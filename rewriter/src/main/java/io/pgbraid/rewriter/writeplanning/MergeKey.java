package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.ParsedSql;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Finds the expression over a MERGE's source that is both what the target's key must equal and the key that is inserted. */
final class MergeKey {
    private final ParsedSql parsed;
    private final Statement.Merge merge;
    private final WriteTarget target;

    MergeKey(ParsedSql parsed) {
        this.parsed = parsed;
        this.merge = (Statement.Merge) parsed.tree();
        this.target = parsed.target().orElseThrow();
    }

    Expression find(Placement.Sharded table) {
        return joinKeys(merge.on())
                .filter(this::isInsertedAsKey)
                .findFirst()
                .orElseThrow(() -> PgException.refusal(
                        "a MERGE that inserts into a sharded table must match on the shard key that it inserts",
                        "Add target." + table.key().name()
                                + " = source.column to ON, and insert that same column as the key."));
    }

    String sourceName() {
        return ParsedSql.nameOf(merge.source())
                .orElseThrow(() -> PgException.refusal(
                        "the source of a MERGE into a sharded table needs a name",
                        "Write it as a subquery with an alias."));
    }

    /** The expressions that the condition equates with the target's key. */
    private Stream<Expression> joinKeys(Expression condition) {
        if (condition instanceof Expression.And and) {
            return and.operands().stream().flatMap(this::joinKeys);
        }
        if (condition instanceof Expression.Operator equality
                && equality.name().equals("=")
                && equality.operands().size() == 2) {
            return IntStream.of(0, 1)
                    .filter(side -> isTargetKey(equality.operands().get(side)))
                    .mapToObj(side -> equality.operands().get(1 - side));
        }
        return Stream.of();
    }

    private boolean isTargetKey(Expression expression) {
        if (!(expression instanceof Expression.ColumnReference column)) {
            return false;
        }
        List<String> names = column.names();
        return target.isKey(names.get(names.size() - 1))
                && (names.size() == 1
                        || names.get(names.size() - 2).equals(merge.table().visibleName()));
    }

    private boolean isInsertedAsKey(Expression key) {
        return !isTargetKey(key)
                && !parsed.effectsOf(key).has(Effect.VOLATILE)
                && merge.clauses().stream()
                        .filter(clause -> clause.action() == Statement.MergeAction.INSERT)
                        .allMatch(clause -> insertedKey(clause)
                                .filter(value -> isSame(value, key))
                                .isPresent());
    }

    private Optional<Expression> insertedKey(Statement.MergeClause clause) {
        List<Expression> values =
                clause.values() == null ? List.of() : clause.values().fields();
        int position = target.keyPosition(clause.columns());
        return position >= 0 && position < values.size() ? Optional.of(values.get(position)) : Optional.empty();
    }

    /** An inserted value sees only the source, so a column there needs no qualifier. */
    private boolean isSame(Expression value, Expression key) {
        if (value instanceof Expression.ColumnReference first && key instanceof Expression.ColumnReference second) {
            List<String> names = second.names();
            return first.names().get(first.names().size() - 1).equals(names.get(names.size() - 1))
                    && (names.size() == 1 || names.get(names.size() - 2).equals(sourceName()));
        }
        return tokens(value).equals(tokens(key));
    }

    private List<String> tokens(Expression expression) {
        return IntStream.range(expression.span().from(), expression.span().to())
                .mapToObj(parsed.text()::text)
                .toList();
    }
}
