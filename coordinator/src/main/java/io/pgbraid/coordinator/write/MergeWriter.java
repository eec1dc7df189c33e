package io.pgbraid.coordinator.write;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Draft;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.write.Nesting;
import io.pgbraid.rewriter.write.RowGuard;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Runs a MERGE that inserts. Each source row goes to the one node where it can find its match, which must also be the
 * node where it would be inserted.
 */
final class MergeWriter {
    private final WriteExecution execution;
    private final Placement.Sharded table;
    private final Draft draft;
    private final Statement.Merge merge;
    private final WriteTarget target;

    MergeWriter(WriteExecution execution, Placement.Sharded table, Draft draft) {
        this.execution = execution;
        this.table = table;
        this.draft = draft;
        this.merge = (Statement.Merge) draft.tree();
        this.target = draft.target().orElseThrow();
    }

    String run(BlockingSink sink) {
        Expression key = joinKeys(merge.on())
                .filter(this::isInsertedAsKey)
                .findFirst()
                .orElseThrow(() -> PgException.refusal(
                        "a MERGE that inserts into a sharded table must match on the shard key that it inserts",
                        "Add target." + table.key().name()
                                + " = source.column to ON, and insert that same column as the key."));
        String name = sourceName();
        String with = new Nesting(draft).withClauseFor(merge.source()).orElseThrow();
        String from = " FROM " + draft.sql(merge.source());
        String source = with + "SELECT *" + from;
        List<Lines.Cell> cells = ResultCells.of(execution, source, execution.describe(source));
        execution.snapshot().holdFor(source);
        RowSorter sorter = new RowSorter(execution, table);
        execution.run(
                with + "SELECT "
                        + Lines.cast(
                                draft.sql(key), execution.typeName(table.key().type())) + ", *" + from,
                BlockingSink.ofText(
                        draft.scope().charset(), row -> sorter.add(row.get(0), Lines.of(row.subList(1, row.size())))));

        Draft sorted = draft.edited(draft.withoutSchemaOf(merge.source())
                .replace(
                        merge.source().span(),
                        "(" + Lines.select(cells, sorter.shipped()) + ") AS " + Quoting.name(name)));
        boolean everyRow = RowGuard.actsOnUnmatchedTargets(merge);
        List<NodeId> nodes = everyRow ? table.map().nodes() : sorter.nodes();
        Draft local =
                new SequencePool(execution).fill(new Localizer(execution).forOwners(sorted), nodes, sorter::rowsOn);
        Scatter scatter = new Scatter(execution);
        if (nodes.size() > 1) {
            scatter.takeTurn(target.table(), Set.of());
        }
        return scatter.run(local, nodes, sink);
    }

    private String sourceName() {
        return Draft.nameOf(merge.source())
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
                && !new EffectAnalyzer(draft.scope())
                        .ofSpan(draft.text(), key.span())
                        .has(Effect.VOLATILE)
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
                .mapToObj(draft.text()::text)
                .toList();
    }
}
