package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.ForeignKey;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Policy;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;

/** The code that a table runs by itself: policies, triggers, checks, rules, and whatever its cascades set off. */
final class TableCode {
    private static final int RULE_EVENT_TOKEN = 5;

    private final UseResolver resolver;
    private final Catalog catalog;

    TableCode(UseResolver resolver) {
        this.resolver = resolver;
        this.catalog = resolver.scope().catalog();
    }

    Effects ofPolicies(Relation table) {
        Effects effects = new Effects();
        if (table.rowSecurity()) {
            table.policies().stream()
                    .flatMap(Policy::expressions)
                    .forEach(policy -> effects.addAll(attached(table, "a policy", ofAttachedText(policy))));
        }
        return effects;
    }

    Effects ofWrite(Relation table, Trigger.Event event) {
        Effects effects = new Effects();
        addAttachedCode(table, event, effects);
        addCascades(table, event, effects);
        if (event == Trigger.Event.UPDATE && isPartition(table)) {
            // A row that changes its partition is deleted and inserted.
            addAttachedCode(table, Trigger.Event.DELETE, effects);
            addAttachedCode(table, Trigger.Event.INSERT, effects);
        }
        return effects;
    }

    private boolean isPartition(Relation table) {
        return table.parents().stream()
                .flatMap(parent -> catalog.relation(parent).stream())
                .anyMatch(parent -> parent.kind() == Relation.Kind.PARTITIONED_TABLE);
    }

    private void addAttachedCode(Relation table, Trigger.Event event, Effects effects) {
        for (Trigger trigger : table.triggers()) {
            if (trigger.events().contains(event)) {
                catalog.routine(trigger.function())
                        .ifPresent(function -> effects.addAll(ofTrigger(table, trigger, event, function)));
            }
        }
        if (event == Trigger.Event.INSERT || event == Trigger.Event.UPDATE) {
            table.checks().forEach(check -> effects.addAll(attached(table, "a check", ofAttachedText(check))));
            table.columns().stream()
                    .filter(Column::isComputed)
                    .forEach(column -> effects.addAll(ofGeneratedColumn(table, column)));
        }
        table.rules().forEach(rule -> effects.addAll(ofRule(table, event, Lexer.tokenize(rule))));
    }

    /** Every copy of a reference table computes the column for itself. */
    private Effects ofGeneratedColumn(Relation table, Column column) {
        Effects effects = attached(
                table,
                "generated column " + column.name(),
                ofAttachedText(column.defaultExpression().orElseThrow()));
        return table.isReference() ? effects.counting(Effect.UNROUTABLE, Effect.NEEDS_HOME) : effects;
    }

    /** The text is {@code CREATE RULE name AS ON event TO schema.table}, then any condition and the actions. */
    private Effects ofRule(Relation table, Trigger.Event event, SqlText rule) {
        if (!rule.name(RULE_EVENT_TOKEN).equalsIgnoreCase(event.name())) {
            return new Effects();
        }
        return table.isUnsharded()
                ? attached(table, "a rule", ofAttachedText(rule.text()))
                : new Effects().add("writes " + table + ", which has a rule", Effect.UNROUTABLE);
    }

    private Effects ofTrigger(Relation table, Trigger trigger, Trigger.Event event, Routine function) {
        Effects effects = resolver.ofCall(function);
        if (table.placement() instanceof Placement.Sharded sharded) {
            if (trigger.before() && mayChangeKey(function, sharded.key())) {
                effects.add("may change the shard key", Effect.UNROUTABLE);
            }
            if (trigger.before()
                    && trigger.forEachRow()
                    && event == Trigger.Event.INSERT
                    && effects.has(Effect.NODE_TIME)) {
                effects.add(effects.cause(Effect.NODE_TIME), Effect.STAMPS_ROWS);
            }
            if (function.distribution().isPresent()) {
                DeclarationCheck.breachByTrigger(function, table, resolver.scope())
                        .ifPresent(cause -> effects.add(cause, Effect.UNROUTABLE));
            } else if (!trigger.before() && readsTransitionTable(function)) {
                effects.add("reads a transition table", Effect.READS_TRANSITION_TABLE);
            }
        }
        return attached(table, "trigger " + trigger.name(), effects);
    }

    /** A transition table is a name that the catalog does not know. */
    private boolean readsTransitionTable(Routine function) {
        Scope scope = resolver.scope();
        return !CompiledCode.isCompiled(function)
                && StoredCode.ofBody(function, scope.standardStrings()).named().stream()
                        .anyMatch(use -> use instanceof Use.Read read
                                && read.relation().size() == 1
                                && catalog.relationsNamed(read.relation().get(0))
                                        .isEmpty()
                                && !NameResolver.isSystem(read.relation(), scope));
    }

    /** A declaration is the user's word that a whole new row keeps its key. */
    private static boolean mayChangeKey(Routine function, Column key) {
        TriggerBody body = TriggerBody.of(function);
        return body.assigns(key) || (function.distribution().isEmpty() && body.replacesRow());
    }

    private Effects ofAttachedText(String definition) {
        Effects effects = resolver.ofDefinition(definition);
        return effects.without(Effect.KEYED_CALL, Effect.DECLARED_SHARDS)
                .insideNode()
                .keeping(effects, Effect.DECLARED_SHARDS);
    }

    /** Code on a table runs where the row is: on the key's node whatever else it needs, or on home whatever its key. */
    private static Effects attached(Relation table, String code, Effects effects) {
        Effects own = effects.through("runs " + code + " of " + table);
        return table.isSharded()
                ? own.counting(Effect.UNROUTABLE, Effect.NEEDS_HOME).without(Effect.DECLARED_SHARDS)
                : own.counting(Effect.UNROUTABLE, Effect.DECLARED_SHARDS);
    }

    /** Each node follows foreign keys for itself, so a cascade matters only for the code that it runs. */
    private void addCascades(Relation table, Trigger.Event event, Effects effects) {
        if (event != Trigger.Event.UPDATE && event != Trigger.Event.DELETE) {
            return;
        }
        for (ForeignKey key : catalog.foreignKeysTo(table)) {
            ForeignKey.Action action = event == Trigger.Event.DELETE ? key.onDelete() : key.onUpdate();
            Trigger.Event caused = action == ForeignKey.Action.CASCADE ? event : Trigger.Event.UPDATE;
            if (action.changesRows()) {
                catalog.relation(key.table()).ifPresent(child -> effects.addAll(ofCascade(child, caused)));
            }
            if (action == ForeignKey.Action.SET_DEFAULT) {
                catalog.relation(key.table()).ifPresent(child -> effects.addAll(ofDefaults(child, key.columns())));
            }
        }
    }

    private Effects ofDefaults(Relation child, List<String> columns) {
        Effects effects = new Effects();
        columns.stream()
                .flatMap(name -> child.column(name).stream())
                .forEach(column -> effects.addAll(resolver.ofDefault(column).insideNode()));
        return attached(child, "a default", effects);
    }

    private Effects ofCascade(Relation child, Trigger.Event event) {
        return resolver.ofWrite(child, event).through("cascades to " + child);
    }
}
