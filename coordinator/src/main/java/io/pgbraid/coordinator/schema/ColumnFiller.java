package io.pgbraid.coordinator.schema;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.ServerCodeRule;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.TableAction;
import io.pgbraid.rewriter.syntax.TableElement;
import io.pgbraid.rewriter.syntax.Unknown;
import io.pgbraid.rewriter.write.Edits;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;

/**
 * ADD COLUMN and ALTER COLUMN TYPE compute a value for each existing row, and each node does so on its own. This makes
 * the outcome that of one server: one time for now(), no number drawn twice, equal copies of a reference table, and
 * every row still on the node of its key.
 */
final class ColumnFiller {
    private final NodeCalls calls;
    private final RowMover mover;
    private final Catalog before;
    private final Catalog after;
    private final Scope scope;
    private final List<NodeId> others;
    private final boolean relativeTimes;
    private final List<Addition> additions = new ArrayList<>();
    private final Set<Addition> frozen = new HashSet<>();

    /** @param parsedTime whether the default may be a literal such as 'now', which each node fixed by its own clock */
    private record Addition(Relation table, Column column, Effects effects, boolean parsedTime) {
        boolean isOneTime() {
            boolean inCode = effects.has(Effect.NODE_TIME)
                    && !effects.hasAny(Effect.HIDDEN_SHARDS, Effect.DECLARED_SHARDS, Effect.UNROUTABLE);
            return (effects.has(Effect.TRANSACTION_TIME) || inCode || parsedTime || readsStatementTime())
                    && !effects.has(Effect.VOLATILE);
        }

        /** Then not even the home node gives the same value twice. */
        boolean readsStatementTime() {
            return defaultTree().stream()
                    .flatMap(tree -> tree.descendants().stream())
                    .anyMatch(node -> node instanceof Unknown
                            || (node instanceof Expression.FunctionCall call
                                    && isBuiltIn(call, "statement_timestamp")));
        }

        /** Whether each row gets the next value of a sequence, and nothing is done to it. */
        boolean isPlainDraw() {
            return column.isIdentity()
                    || (defaultTree().orElse(null) instanceof Expression.FunctionCall call
                            && isBuiltIn(call, "nextval")
                            && call.arguments().get(0) instanceof Expression.Cast cast
                            && cast.operand() instanceof Expression.Literal);
        }

        private Optional<Expression> defaultTree() {
            return column.defaultExpression().map(sql -> Parser.parseAnyExpression(Lexer.tokenize(sql)));
        }

        /** The catalog prints every other function with its schema. */
        private static boolean isBuiltIn(Expression.FunctionCall call, String name) {
            return call.name().equals(List.of(name));
        }

        String alter() {
            return "ALTER TABLE " + table.qualifiedName() + " ALTER " + Quoting.name(column.name());
        }

        String rewriteAs(String expression) {
            return alter() + " TYPE " + column.typeName()
                    + column.collation().map(name -> " COLLATE " + name).orElse("") + " USING " + expression;
        }
    }

    ColumnFiller(TaskContext context, Catalog before, Catalog after) {
        this.calls = new NodeCalls(context);
        this.mover = new RowMover(context, before, after);
        this.before = before;
        this.after = after;
        this.scope = context.scope().withCatalog(after);
        this.others = after.otherNodeIds();
        SqlText text = context.statement();
        this.relativeTimes = IntStream.range(0, text.size())
                .anyMatch(token ->
                        text.string(token).filter(RelativeTimes::appearIn).isPresent());
        for (Relation table : after.differingFrom(before)) {
            if (table.isTable() && !others.isEmpty()) {
                table.columns().stream()
                        .filter(column -> !column.isComputed() && isNew(table, column) && !isInherited(table, column))
                        .forEach(column -> additions.add(new Addition(
                                table, column, new EffectAnalyzer(scope).ofDefault(column), hasParsedTime(column))));
            }
        }
    }

    private boolean hasParsedTime(Column column) {
        return relativeTimes
                && !column.isComputed()
                && column.defaultExpression().isPresent()
                && RelativeTimes.areReadBy(column.type(), after);
    }

    /** Gives the other nodes the time that the home node stored for such a default. */
    private void alignParsedTimes() {
        for (Relation table : after.differingFrom(before)) {
            for (Column column : table.columns()) {
                if (table.isTable()
                        && hasParsedTime(column)
                        && before.relation(table.oid())
                                .filter(old -> old.columns().contains(column))
                                .isEmpty()) {
                    calls.write(
                            others,
                            "ALTER TABLE ONLY %s ALTER %s SET DEFAULT %s"
                                    .formatted(
                                            table.qualifiedName(),
                                            Quoting.name(column.name()),
                                            column.defaultExpression().orElseThrow()));
                }
            }
        }
    }

    private boolean isNew(Relation table, Column column) {
        return before.relation(table.oid())
                .filter(old -> old.columns().stream().noneMatch(known -> known.number() == column.number()))
                .isPresent();
    }

    private boolean isInherited(Relation table, Column column) {
        return table.parents().stream()
                .flatMap(parent -> after.relation(parent).stream())
                .anyMatch(parent -> parent.column(column.name()).isPresent());
    }

    /** The statement with the home node's time in place of each such default, so that no table is rewritten for it. */
    Edits freezeTimes(SqlText text, Edits edits) {
        List<TableAction> actions =
                Parser.parseAny(text) instanceof Ddl.AlterRelation alter ? alter.actions() : List.of();
        for (Addition addition : additions) {
            if (addition.isOneTime()
                    && !addition.readsStatementTime()
                    && !addition.table().isUnsharded()) {
                defaultSpan(actions, addition.column().name()).ifPresent(span -> {
                    edits.replace(span, valueOnHome(addition));
                    frozen.add(addition);
                });
            }
        }
        return edits;
    }

    private static Optional<Span> defaultSpan(List<TableAction> actions, String column) {
        return actions.stream()
                .flatMap(action -> action.descendants(TableElement.ColumnDefinition.class).stream())
                .filter(added -> added.name().equals(column))
                .flatMap(added -> added.descendants(TableElement.DefaultValue.class).stream())
                .map(clause -> clause.value().span())
                .findFirst();
    }

    /** JSON spells a time exactly under every DateStyle. */
    private String valueOnHome(Addition addition) {
        String cast = "CAST(%s AS " + addition.column().typeName().replace("%", "%%") + ")";
        String value = cast.formatted(addition.column().defaultExpression().orElseThrow());
        String sql = addition.column().typeName().startsWith("timestamp")
                        && !addition.column().typeName().endsWith("]")
                ? "pg_catalog.to_json(" + value + ") #>> '{}'"
                : "(" + value + ")::pg_catalog.text";
        return cast.formatted(calls.value(after.home(), "SELECT pg_catalog.quote_nullable(" + sql + ")"));
    }

    /** Call when the change is made on all nodes. */
    void reconcile(Conversions conversions) {
        alignParsedTimes();
        Set<Relation> unequalCopies = new LinkedHashSet<>();
        for (Addition addition : additions) {
            if (frozen.contains(addition)) {
                calls.write(
                        others,
                        addition.alter() + " SET DEFAULT "
                                + addition.column().defaultExpression().orElseThrow());
            } else if (isWritten(addition.table())) {
                reconcile(addition, unequalCopies);
            }
        }
        if (!others.isEmpty()) {
            reconcileConversions(conversions, unequalCopies);
        }
        unequalCopies.forEach(mover::copyAgain);
    }

    private boolean isWritten(Relation table) {
        return after.nodesOf(table).stream()
                .anyMatch(node -> !RowMover.isUnwritten(calls, node, after.withDescendants(table)));
    }

    private void reconcile(Addition addition, Set<Relation> unequalCopies) {
        Effects effects = addition.effects();
        ServerCodeRule.check(effects, after);
        if (addition.table().isUnsharded()) {
            return;
        }
        if (addition.table().isReference()) {
            if (effects.has(Effect.DECLARED_SHARDS)) {
                throw unfillable(addition.table());
            }
            if (addition.isOneTime()
                    || effects.hasAny(Effect.VOLATILE, Effect.NEEDS_HOME)
                    || !Immutability.ofDefault(addition.column(), scope)) {
                unequalCopies.add(addition.table());
            }
        } else if (addition.isPlainDraw()) {
            renumber(addition);
        } else if (effects.has(Effect.NEEDS_HOME)) {
            throw unfillable(addition.table());
        } else if (addition.isOneTime()) {
            calls.write(
                    addition.readsStatementTime() ? after.nodeIds() : others,
                    addition.rewriteAs(valueOnHome(addition)));
        }
    }

    /** Each node has numbered its rows from its own copy of the sequence. They are shifted to follow one another. */
    private void renumber(Addition addition) {
        Relation sequence = addition.column().sequence().stream()
                .boxed()
                .flatMap(oid -> after.relation(oid).stream())
                .findFirst()
                .orElseThrow(() -> unfillable(addition.table()));
        long step = sequence.sequence().orElseThrow().increment();
        String column = Quoting.name(addition.column().name());
        String range = "SELECT %s(%s::pg_catalog.int8), %s(%2$s::pg_catalog.int8) FROM %s"
                .formatted(
                        step > 0 ? "min" : "max",
                        column,
                        step > 0 ? "max" : "min",
                        addition.table().qualifiedName());
        if (addition.table().rowSecurity()) {
            calls.read(
                    after.home(),
                    "SELECT pgbraid.require_all_rows($1)",
                    addition.table().oid());
        }
        for (NodeId node : others) {
            RowMover.requireFreshSnapshots(calls, node);
            String[] drawn = calls.read(node, range).get(0);
            if (drawn[0] != null) {
                String[] moved = calls.write(
                                after.home(),
                                "SELECT first, pg_catalog.setval($1, first + $2) FROM pg_catalog.nextval($1) first",
                                sequence.oid(),
                                Long.parseLong(drawn[1]) - Long.parseLong(drawn[0]))
                        .rows()
                        .get(0);
                long shift = Long.parseLong(moved[0]) - Long.parseLong(drawn[0]);
                calls.write(node, addition.rewriteAs(column + "::pg_catalog.int8 + " + shift));
            }
        }
    }

    private void reconcileConversions(Conversions conversions, Set<Relation> unequalCopies) {
        List<Effects> effects = conversions.effects(scope);
        // A conversion to the type that a column had leaves no trace in the catalog.
        for (Relation table : conversions.isEmpty() ? List.<Relation>of() : after.relations()) {
            if (before.relation(table.oid())
                    .filter(old -> conversions.mayConcern(old, table))
                    .isEmpty()) {
                continue;
            }
            for (Effects using : effects) {
                if (using.hasAny(
                        Effect.HIDDEN_SHARDS, table.isSharded() ? Effect.NEEDS_HOME : Effect.DECLARED_SHARDS)) {
                    throw unfillable(table);
                }
                if (table.isReference() && using.hasAny(Effect.VOLATILE, Effect.TRANSACTION_TIME, Effect.NEEDS_HOME)) {
                    unequalCopies.add(table);
                }
            }
            if (table.isReference()
                    && (!conversions.areImmutable(scope) || conversions.readOwnClock(scope))
                    && isWritten(table)) {
                unequalCopies.add(table);
            } else if (table.isSharded() && conversions.readOwnClock(scope) && isWritten(table)) {
                throw PgException.refusal(
                        "each node would read its own clock for the new values of table \"%s\"".formatted(table.name()),
                        "Write now() in the USING of a statement outside any DO block, or fill the column with UPDATE.");
            }
            table.sharding().filter(conversions::mayChangeKey).ifPresent(sharded -> requireKeysUnmoved(table, sharded));
        }
    }

    private void requireKeysUnmoved(Relation table, Placement.Sharded sharded) {
        calls.read(after.home(), "SELECT pgbraid.require_all_rows($1)", table.oid());
        for (NodeId node : sharded.map().nodes()) {
            String own = RowPipe.inShards(sharded, sharded.map().shardsOn(node));
            if (calls.exists(node, "SELECT FROM " + table.qualifiedName() + " WHERE NOT " + own)) {
                throw PgException.refusal(
                        "a new type cannot change the values of the shard key of table \"%s\"".formatted(table.name()),
                        "Change the values with UPDATE, and then the type without USING.");
            }
        }
    }

    private static PgException unfillable(Relation table) {
        return PgException.refusal(
                "nodes cannot compute this value for the existing rows of table \"%s\"".formatted(table.name()),
                "Add the column without a default, fill it with UPDATE, and then set the default.");
    }
}
