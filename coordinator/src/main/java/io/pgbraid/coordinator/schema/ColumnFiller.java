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
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.write.Edits;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.IntStream;

/**
 * ADD COLUMN and ALTER COLUMN TYPE compute a value for each existing row, and each node does so on its own. This makes
 * the outcome that of one server: one time for now(), no number drawn twice, equal copies of a reference table, and
 * every row still on the node of its key.
 */
final class ColumnFiller {
    private static final Pattern PLAIN_DRAW = Pattern.compile("nextval\\('([^']|'')*'::regclass\\)");
    private static final Set<String> AFTER_DEFAULT = Set.of(
            "not",
            "null",
            "constraint",
            "check",
            "unique",
            "primary",
            "references",
            "collate",
            "generated",
            "deferrable",
            "initially");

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
            return (effects.has(Effect.TRANSACTION_TIME) || parsedTime || readsStatementTime())
                    && !effects.has(Effect.VOLATILE);
        }

        /** Then not even the home node gives the same value twice. */
        boolean readsStatementTime() {
            return column.defaultExpression()
                    .filter(sql -> sql.contains("statement_timestamp()"))
                    .isPresent();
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
        for (Relation table : after.relations()) {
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
        for (Relation table : after.relations()) {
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
        for (Addition addition : additions) {
            if (addition.isOneTime()
                    && !addition.readsStatementTime()
                    && !addition.table().isUnsharded()
                    && text.is(0, "alter")) {
                defaultSpan(text, addition.column().name()).ifPresent(span -> {
                    edits.replace(span, valueOnHome(addition));
                    frozen.add(addition);
                });
            }
        }
        return edits;
    }

    private static Optional<Span> defaultSpan(SqlText text, String column) {
        for (Span action : UtilityTokens.splitAtCommas(text, 0, text.size())) {
            int add = UtilityTokens.find(text, action, token -> text.is(token, "add"));
            int name = UtilityTokens.skip(text, add + 1, "column", "if", "not", "exists");
            int keyword = UtilityTokens.find(text, action, token -> text.is(token, "default"));
            if (add < keyword && keyword < action.to() && text.name(name).equals(column)) {
                int end = UtilityTokens.find(
                        text,
                        new Span(keyword + 2, action.to()),
                        token -> text.kind(token) == TokenKind.WORD && AFTER_DEFAULT.contains(text.name(token)));
                return Optional.of(new Span(keyword + 1, end))
                        .filter(span -> !UtilityTokens.contains(text, span, "case"));
            }
        }
        return Optional.empty();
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
    void reconcile(SqlText code) {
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
        if (UtilityTokens.contains(code, "type") && !others.isEmpty()) {
            reconcileConversions(code, unequalCopies);
        }
        unequalCopies.forEach(mover::copyAgain);
    }

    private boolean isWritten(Relation table) {
        return after.nodesOf(table).stream()
                .anyMatch(node -> !RowMover.isUnwritten(calls, node, after.withDescendants(table)));
    }

    private void reconcile(Addition addition, Set<Relation> unequalCopies) {
        Effects effects = addition.effects();
        Column column = addition.column();
        ServerCodeRule.check(effects, after);
        if (addition.table().isUnsharded()) {
            return;
        }
        if (addition.table().isReference()) {
            if (effects.has(Effect.DECLARED_SHARDS)) {
                throw unfillable(addition.table());
            }
            if (addition.isOneTime() || effects.hasAny(Effect.VOLATILE, Effect.NEEDS_HOME)) {
                unequalCopies.add(addition.table());
            }
        } else if (column.isIdentity()
                || column.defaultExpression()
                        .filter(PLAIN_DRAW.asMatchPredicate())
                        .isPresent()) {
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

    /** The catalog does not show what USING did, so every table that the text names is suspect. */
    private void reconcileConversions(SqlText code, Set<Relation> unequalCopies) {
        Effects effects = new EffectAnalyzer(scope).ofSpan(code, conversions(code));
        for (Relation table : after.relations()) {
            if (!UtilityTokens.names(code, table.name())
                    || before.relation(table.oid()).isEmpty()) {
                continue;
            }
            if (effects.hasAny(Effect.HIDDEN_SHARDS, table.isSharded() ? Effect.NEEDS_HOME : Effect.DECLARED_SHARDS)) {
                throw unfillable(table);
            }
            if (table.isReference() && effects.hasAny(Effect.VOLATILE, Effect.TRANSACTION_TIME, Effect.NEEDS_HOME)) {
                unequalCopies.add(table);
            }
            table.sharding()
                    .filter(sharded -> isConverted(code, sharded.key())
                            && (UtilityTokens.contains(code, "using")
                                    || sharded.keyType().isString()))
                    .ifPresent(sharded -> requireKeysUnmoved(table, sharded));
        }
    }

    private static Span conversions(SqlText code) {
        int using = IntStream.range(0, code.size())
                .filter(token -> code.is(token, "using"))
                .findFirst()
                .orElse(code.size());
        return new Span(using, code.size());
    }

    private static boolean isConverted(SqlText code, Column key) {
        return IntStream.range(0, code.size())
                .anyMatch(token -> code.name(token).equals(key.name())
                        && code.is(UtilityTokens.skip(code, token + 1, "set", "data"), "type"));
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
