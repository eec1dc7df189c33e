package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.metadata.catalog.UserType;
import io.pgbraid.metadata.catalog.View;
import io.pgbraid.metadata.catalog.Volatility;
import io.pgbraid.rewriter.budget.WorkLimit;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.Stream;

/** Turns the names that code uses into effects, under one search path. The call graph knows what lies behind them. */
final class UseResolver {
    /** The types record, anyelement and anycompatible. */
    private static final Set<Integer> ANY_ROW = Set.of(2249, 2283, 5077);

    private final Catalog catalog;
    private final Vertex.Viewpoint viewpoint;
    private final Scope scope;
    private final Function<Vertex, Effects> graph;

    UseResolver(Catalog catalog, Vertex.Viewpoint viewpoint, Function<Vertex, Effects> graph) {
        this.catalog = catalog;
        this.viewpoint = viewpoint;
        this.scope = viewpoint.in(catalog);
        this.graph = graph;
    }

    Scope scope() {
        return scope;
    }

    UseResolver under(List<String> searchPath) {
        return new UseResolver(catalog, viewpoint.under(searchPath), graph);
    }

    /** The result is shared, and must not be added to. */
    Effects ofRead(Relation relation) {
        return graph.apply(new Vertex(new Vertex.Reading(relation), viewpoint));
    }

    /** The result is shared, and must not be added to. */
    Effects ofWrite(Relation relation, Trigger.Event event) {
        return graph.apply(new Vertex(new Vertex.Writing(relation, event), viewpoint));
    }

    /** Callers under any path share the vertex of a routine that has its own, unless they evaluate its defaults. */
    Effects ofCall(Routine routine) {
        Vertex.Viewpoint inside = routine.argumentDefaults().isEmpty()
                ? routine.searchPath().map(viewpoint::under).orElse(viewpoint)
                : viewpoint;
        Effects effects = isStored(routine)
                ? graph.apply(new Vertex(new Vertex.Running(routine.oid()), inside))
                : new CatalogCode(this).ofRoutine(routine);
        return effects.through("calls " + routine.schema() + "." + routine.name());
    }

    /** For text that PostgreSQL printed. Its names are qualified, but the routines that it calls follow the path. */
    Effects ofDefinition(String definition) {
        return resolve(StoredCode.ofDefinition(definition), NameResolver.ofDefinitions(scope));
    }

    Effects ofDefault(Column column) {
        Effects effects = column.defaultExpression().map(this::ofDefinition).orElseGet(Effects::new);
        if (column.isIdentity()) {
            effects.add(
                    "fills identity column " + column.name(),
                    Effect.NEEDS_HOME,
                    Effect.DRAWS_SEQUENCES,
                    Effect.VOLATILE);
        }
        column.sequence().ifPresent(oid -> effects.add(SequenceDraws.of(Set.of(oid))));
        return effects;
    }

    /** The statements of a DO block or a routine, as the proxy would see them if the client had sent them. */
    Effects ofBody(Uses body) {
        return ofBody(body, () -> onAnyPath(body));
    }

    /** The same, with a vertex that spares each caller's search path the walk through all schemas. */
    Effects ofBody(Routine routine) {
        Uses body = StoredCode.ofBody(routine, scope.standardStrings());
        Vertex anyPath = new Vertex(new Vertex.RunningOnAnyPath(routine.oid()), viewpoint.under(List.of()));
        return isStored(routine) ? ofBody(body, () -> graph.apply(anyPath)) : ofBody(body);
    }

    /** Code that may change the search path, itself or by a call, may put any schema first. */
    private Effects ofBody(Uses body, Supplier<Effects> onAnyPath) {
        Effects effects = of(body);
        return body.computesSettingName() || effects.settings().names().contains("search_path")
                ? effects.addAll(onAnyPath.get())
                : effects;
    }

    Effects onAnyPath(Uses body) {
        Effects effects = new Effects();
        catalog.schemas()
                .forEach(schema ->
                        effects.addAll(under(List.of("pg_catalog", schema)).of(body)));
        return effects;
    }

    private boolean isStored(Routine routine) {
        return catalog.routine(routine.oid()).isPresent();
    }

    Effects of(Uses uses) {
        return resolve(uses, scope);
    }

    private Effects resolve(Uses uses, Scope names) {
        Effects effects = new Effects().addAll(uses.own());
        for (Use use : uses.named()) {
            WorkLimit.step();
            if (use instanceof Use.Read read) {
                addRead(read.relation(), names, effects);
            } else if (use instanceof Use.Lock lock) {
                addLock(lock, names, effects);
            } else if (use instanceof Use.Write write) {
                addWrite(write, names, effects);
            } else if (use instanceof Use.Fill fill) {
                addDefaults(fill, names, effects);
            } else if (use instanceof Use.Call call) {
                addCall(call, names, effects);
            } else if (use instanceof Use.Draw draw) {
                effects.add(SequenceDraws.ofName(draw.sequence(), names));
            } else if (use instanceof Use.Alter alter) {
                addAlteration(alter.table(), effects);
            } else if (use instanceof Use.Refresh refresh) {
                NameResolver.relation(refresh.view(), names)
                        .flatMap(Relation::view)
                        .ifPresent(view ->
                                effects.addAll(ofDefinition(view.definition()).onSession()));
            } else {
                unnamedCalls(use, uses, names).forEach(routine -> effects.addAll(ofCall(routine)));
            }
        }
        if (effects.has(Effect.UNSEEN_CODE)) {
            addUnseenCode(effects);
        }
        return uses.hasFixedLiterals() && effects.has(Effect.CHANGES_SETTINGS)
                ? effects.add(effects.cause(Effect.CHANGES_SETTINGS), Effect.HIDDEN_SETTINGS)
                : effects;
    }

    /** It may call any function that the database has. */
    private void addUnseenCode(Effects effects) {
        String cause = "runs code that pgbraid cannot read";
        effects.add(cause, Effect.CHANGES_SETTINGS, Effect.HIDDEN_SETTINGS);
        effects.add(SettingChanges.of(SettingChanges.Doubt.UNSEEN_CODE));
        StoredCode.functionWithDdl(catalog)
                .ifPresent(function -> effects.add(
                        cause + ", which could reach " + function.name() + " and its DDL", Effect.UNKNOWN_COMMAND));
        if (!effects.has(Effect.LEAVES_STATE) && catalog.routines().stream().anyMatch(CompiledCode::leavesState)) {
            effects.add(cause, Effect.LEAVES_STATE);
        }
    }

    private void addLock(Use.Lock lock, Scope names, Effects effects) {
        Effects read = new Effects();
        addRead(lock.relation(), names, read);
        for (Relation table : read.relations()) {
            String cause = "locks rows of reference table " + table + " FOR " + lock.strength();
            if (lock.strength().equals("UPDATE")
                    && !names.catalog().foreignKeysFromShards(table).isEmpty()) {
                effects.add(
                        cause + ", which unlike FOR NO KEY UPDATE must keep out new children on every node",
                        Effect.LOCKS_EVERY_COPY);
            } else if (table.isReference()) {
                effects.add(cause, Effect.LOCKS_REFERENCE);
            }
        }
    }

    /** Whether the home node would give only a part of what this temporary view reads. */
    boolean needsOtherNodes(View view) {
        return catalog.nodes().size() > 1 && needsOtherNodes(ofDefinition(view.definition()));
    }

    private static boolean needsOtherNodes(Effects effects) {
        return effects.obstacle().isPresent()
                || effects.hasAny(
                        Effect.SHARDED,
                        Effect.REFERENCE,
                        Effect.HIDDEN_SHARDS,
                        Effect.DECLARED_SHARDS,
                        Effect.KEYED_CALL,
                        Effect.UNROUTABLE);
    }

    /** Printed definitions, and routines with a search path of their own, have no list of the temporary names. */
    private void checkTemporaryView(List<String> name, Scope names, Effects effects) {
        View view = names.temporaryViews().get(last(name));
        boolean meant = NameResolver.isTemporary(name, names)
                || (name.size() == 1 && names.temporaryRelations().isEmpty());
        if (view != null && meant && needsOtherNodes(view)) {
            effects.add(
                    PgException.refusal(
                            "temporary view \"%s\" of distributed tables cannot be used in this way"
                                    .formatted(last(name)),
                            "Its owner can read it in a statement from the client, unless it is a security barrier or a WITH query"
                                    + " there has the name of a temporary relation. For anything else, make the view permanent."));
        }
    }

    private void addRead(List<String> name, Scope names, Effects effects) {
        checkTemporaryView(name, names, effects);
        Optional<Relation> relation = NameResolver.relation(name, names);
        if (relation.isPresent()) {
            effects.addAll(ofRead(relation.get()));
        } else if (NameResolver.isTemporary(name, names)) {
            effects.add("uses temporary relation " + last(name), Effect.TEMPORARY, Effect.UNSHARDED);
        } else if (NameResolver.isSystem(name, names)) {
            effects.add("reads the system catalog", Effect.SYSTEM_CATALOG);
            if (last(name).equals("pg_settings")) {
                effects.add("reads pg_settings", Effect.SETTINGS_VIEW);
            }
        } else {
            effects.addUnknownRelation();
        }
    }

    private void addWrite(Use.Write write, Scope names, Effects effects) {
        List<String> name = write.relation();
        effects.add("writes " + String.join(".", name), Effect.WRITES);
        checkTemporaryView(name, names, effects);
        Optional<Relation> relation = NameResolver.relation(name, names);
        if (relation.isPresent()) {
            effects.addAll(ofWrite(relation.get(), write.event()));
        } else if (NameResolver.isTemporary(name, names)) {
            effects.add("may fill a serial column", Effect.DRAWS_SEQUENCES).add(SequenceDraws.ANY);
        } else if (NameResolver.isSystem(name, names) && last(name).equals("pg_settings")) {
            effects.addAll(BuiltInEffects.ofSettingsUpdate());
        } else {
            effects.addUnknownRelation();
        }
    }

    private void addDefaults(Use.Fill fill, Scope names, Effects effects) {
        NameResolver.relation(fill.relation(), names)
                .map(named -> WriteTarget.of(named, scope))
                .ifPresent(target -> {
                    for (Column column : target.table().columns()) {
                        if (target.nameOf(column)
                                .filter(fill.givenColumns()::contains)
                                .isEmpty()) {
                            effects.addAll(ofDefault(target.defaultSource(column))
                                    .through("fills a default of " + target.named())
                                    .counting(Effect.DEFAULT_NEEDS_HOME, Effect.NEEDS_HOME, Effect.RECALLS_SEQUENCES));
                        }
                    }
                });
    }

    /** Code drops, alters and indexes the temporary tables that it made, and the catalog has all others. */
    private void addAlteration(List<String> table, Effects effects) {
        boolean temporary = table.size() == 1 ? !isKnown(table.get(0)) : NameResolver.isTemporary(table, scope);
        effects.add(
                "changes the schema",
                Effect.WRITES,
                temporary ? Effect.CHANGES_TEMPORARY_OBJECTS : Effect.CHANGES_SCHEMA);
    }

    /** ALTER TABLE also takes an index. */
    private boolean isKnown(String name) {
        return !catalog.relationsNamed(name).isEmpty()
                || catalog.relations().stream()
                        .flatMap(table -> table.indexes().stream())
                        .anyMatch(index -> index.name().equals(name));
    }

    private void addCall(Use.Call call, Scope names, Effects effects) {
        List<String> name = call.routine();
        String simple = last(name);
        boolean builtIn = NameResolver.mayBeBuiltIn(name);
        List<Routine> routines = NameResolver.routines(name, names);
        if (builtIn || !routines.isEmpty()) {
            effects.addAll(BuiltInEffects.ofFunction(simple));
        }
        if (builtIn) {
            catalog.builtInFunction(simple)
                    .filter(function -> function.volatility() == Volatility.VOLATILE)
                    .ifPresent(function -> effects.addAll(BuiltInEffects.ofVolatileFunction(simple)));
        }
        if (name.size() > 1 && NameResolver.isTemporary(name, names)) {
            effects.addAll(BuiltInEffects.ofTemporaryFunction(simple));
        }
        if (name.size() == 2 && name.get(0).equals("pgbraid")) {
            effects.addAll(BuiltInEffects.ofOwnFunction(simple));
        }
        routines.stream()
                .filter(routine -> !CompiledCode.isOtherOverload(routine, call.hasArguments()))
                .forEach(routine -> effects.addAll(ofCall(routine)));
    }

    private List<Routine> unnamedCalls(Use use, Uses all, Scope names) {
        if (use instanceof Use.Conversion conversion) {
            return catalog.conversionRoutines(conversion.type());
        }
        List<Routine> routines = use instanceof Use.Operator operator
                ? catalog.operatorRoutines(operator.symbol())
                : asField(((Use.Field) use).name(), all, names);
        return routines.isEmpty()
                ? routines
                : routines.stream().filter(routine -> !isPlain(routine)).toList();
    }

    /** An extension's = is a candidate wherever that symbol stands, so it must not count as a use of the extension. */
    private static boolean isPlain(Routine routine) {
        return routine.linkage().isPresent()
                && !CompiledCode.isVolatile(routine)
                && routine.distribution().isEmpty();
    }

    private List<Routine> asField(String name, Uses all, Scope names) {
        List<Routine> routines = NameResolver.routines(List.of(name), names);
        if (routines.isEmpty()) {
            return routines;
        }
        boolean isColumn = all.named().stream()
                .flatMap(use -> use instanceof Use.Read read
                        ? NameResolver.relation(read.relation(), names).stream()
                        : Stream.of())
                .anyMatch(relation ->
                        relation.name().equals(name) || relation.column(name).isPresent());
        return isColumn ? List.of() : routines.stream().filter(this::takesRow).toList();
    }

    private boolean takesRow(Routine routine) {
        return routine.argumentTypes().stream()
                .limit(1)
                .anyMatch(type -> ANY_ROW.contains(type)
                        || catalog.type(type)
                                .filter(own -> own.kind() == UserType.Kind.COMPOSITE)
                                .isPresent());
    }

    private static String last(List<String> name) {
        return name.get(name.size() - 1);
    }
}
