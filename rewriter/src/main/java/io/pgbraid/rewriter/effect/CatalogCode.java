package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.metadata.catalog.Volatility;

/** The equations of the call graph: what a routine, a read or a write does, given what those that it reaches do. */
final class CatalogCode {
    private final UseResolver resolver;
    private final Catalog catalog;
    private final TableCode tableCode;

    CatalogCode(UseResolver resolver) {
        this.resolver = resolver;
        this.catalog = resolver.scope().catalog();
        this.tableCode = new TableCode(resolver);
    }

    Effects effectsOf(Vertex.Subject subject) {
        if (subject instanceof Vertex.Reading reading) {
            return ofRead(reading.relation());
        }
        if (subject instanceof Vertex.RunningOnAnyPath running) {
            return resolver.onAnyPath(StoredCode.ofBody(
                    catalog.routine(running.routine()).orElseThrow(),
                    resolver.scope().standardStrings()));
        }
        return subject instanceof Vertex.Writing writing
                ? ofWrite(writing.relation(), writing.event())
                : ofRoutine(
                        catalog.routine(((Vertex.Running) subject).routine()).orElseThrow());
    }

    Effects ofRoutine(Routine routine) {
        Effects effects = routine.linkage().isPresent() ? CompiledCode.effectsOf(routine) : new Effects();
        if (!CompiledCode.isCompiled(routine)) {
            effects = routine.searchPath()
                    .map(resolver::under)
                    .orElse(resolver)
                    .ofBody(routine)
                    .insideNode();
        }
        effects.addAll(routine.argumentDefaults()
                .map(resolver::ofDefinition)
                .orElseGet(Effects::new)
                .insideNode());
        for (long support : routine.supportFunctions()) {
            effects.addAll(catalog.routine(support).map(resolver::ofCall).orElseGet(Effects::new));
        }
        if (routine.volatility() == Volatility.VOLATILE) {
            effects.add("is volatile", Effect.VOLATILE);
        }
        return routine.distribution().isEmpty() ? effects : declared(effects, routine);
    }

    private Effects declared(Effects effects, Routine routine) {
        Effects trusted =
                effects.counting(Effect.DECLARED_SHARDS, Effect.HIDDEN_SHARDS).without(Effect.READS_TRANSITION_TABLE);
        DeclarationCheck.breach(routine, resolver.scope()).ifPresent(cause -> trusted.add(cause, Effect.UNROUTABLE));
        return routine.distribution().flatMap(Routine.Distribution::key).isEmpty()
                ? trusted
                : trusted.counting(Effect.UNROUTABLE, Effect.NEEDS_HOME)
                        .add("is distributed by an argument", Effect.KEYED_CALL);
    }

    private Effects ofRead(Relation relation) {
        Effects effects = new Effects();
        effects.add(relation);
        if (relation.kind() == Relation.Kind.VIEW) {
            return effects.addAll(
                    resolver.ofDefinition(relation.view().orElseThrow().definition())
                            .through("reads view " + relation));
        }
        if (relation.isSharded()) {
            effects.add("uses sharded table " + relation, Effect.SHARDED);
        } else if (relation.isReference()) {
            effects.add("uses reference table " + relation, Effect.REFERENCE);
        } else {
            effects.add("uses unsharded relation " + relation, Effect.UNSHARDED);
        }
        return effects.addAll(tableCode.ofPolicies(relation));
    }

    private Effects ofWrite(Relation named, Trigger.Event event) {
        Effects effects = new Effects().add("writes " + named, Effect.WRITES);
        effects.add(named);
        Relation table = WriteTarget.of(named, resolver.scope()).table();
        if (table != named) {
            effects.addAll(resolver.ofWrite(table, event));
        }
        if (named.kind() == Relation.Kind.VIEW && resolver.ofRead(named).has(Effect.SETTINGS_VIEW)) {
            effects.addAll(BuiltInEffects.ofSettingsUpdate());
        }
        if (event == Trigger.Event.INSERT) {
            catalog.writeObstacle(named).ifPresent(effects::add);
        }
        if (named.isReference()) {
            effects.add("writes reference table " + named, Effect.WRITES_REFERENCE);
        }
        catalog.withDescendants(named).forEach(member -> effects.addAll(tableCode.ofWrite(member, event)));
        return effects;
    }
}
