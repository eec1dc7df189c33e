package io.pgbraid.rewriter.route;

import io.pgbraid.metadata.catalog.Region;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.SequenceDraws;
import io.pgbraid.rewriter.key.Bindings;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.Collections;
import java.util.EnumSet;
import java.util.List;
import java.util.Map;
import java.util.OptionalInt;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** The analysis of one fingerprint. */
final class StatementAnalysis implements Analysis {
    private static final Map<Effect, Set<Trait>> TRAITS = Map.ofEntries(
            Map.entry(Effect.WRITES, Set.of(Trait.WRITES)),
            Map.entry(Effect.TRANSACTION_TIME, Set.of(Trait.READS_TRANSACTION_TIME)),
            Map.entry(Effect.PINNED_TIME, Set.of(Trait.READS_TRANSACTION_TIME)),
            Map.entry(Effect.CHANGES_SETTINGS, Set.of(Trait.CHANGES_SETTINGS)),
            Map.entry(Effect.HIDDEN_SETTINGS, Set.of(Trait.CHANGES_HIDDEN_SETTINGS)),
            Map.entry(Effect.LEAVES_STATE, Set.of(Trait.LEAVES_STATE)),
            Map.entry(Effect.UNSEEN_CODE, Set.of(Trait.RUNS_UNSEEN_CODE)),
            Map.entry(Effect.RELOADS, Set.of(Trait.RELOADS)),
            Map.entry(Effect.SESSION_LOCKS, Set.of(Trait.SESSION_LOCKS)),
            Map.entry(Effect.NOTIFIES, Set.of(Trait.UNPREPARABLE)),
            Map.entry(Effect.TEMPORARY, Set.of(Trait.UNPREPARABLE)),
            Map.entry(Effect.CHANGES_TEMPORARY_OBJECTS, Set.of(Trait.CHANGES_TEMPORARY_OBJECTS, Trait.UNPREPARABLE)),
            Map.entry(Effect.DRAWS_SEQUENCES, Set.of(Trait.DRAWS_SEQUENCES)));

    private static final Set<String> WITHOUT_SNAPSHOT =
            Set.of("lock", "show", "listen", "unlisten", "notify", "checkpoint");
    private static final Set<String> STORING = Set.of("insert", "update", "merge", "copy");

    private final String command;
    private final Set<Trait> traits;
    private final Set<Long> relations;
    private final Set<Routine> compiledCalls;
    private final Routing routing;
    private final Scope scope;
    private final SequenceDraws draws;
    private final RegionRule regions;

    StatementAnalysis(String command, Effects effects, Set<Trait> further, Routing routing, Scope scope) {
        this.command = command;
        Set<Trait> all = traitsOf(effects);
        all.addAll(further);
        this.traits = Collections.unmodifiableSet(all);
        this.relations = Stream.concat(effects.relations().stream(), unnamedTables(effects, scope))
                .map(Relation::oid)
                .collect(Collectors.toUnmodifiableSet());
        this.compiledCalls = Set.copyOf(effects.compiledCalls());
        this.routing = ServerFunctions.steer(routing, effects, scope.catalog());
        this.scope = scope;
        this.draws = effects.draws();
        this.regions = RegionRule.of(effects, routing, further.contains(Trait.WRITES));
    }

    /** Declared code may build the names of its tables as it runs. */
    private static Stream<Relation> unnamedTables(Effects effects, Scope scope) {
        return effects.hasAny(Effect.KEYED_CALL, Effect.DECLARED_SHARDS)
                ? scope.catalog().relations().stream().filter(Relation::isSharded)
                : Stream.of();
    }

    private static Set<Trait> traitsOf(Effects effects) {
        Set<Trait> traits = EnumSet.noneOf(Trait.class);
        TRAITS.forEach((effect, implied) -> traits.addAll(effects.has(effect) ? implied : Set.of()));
        return traits;
    }

    @Override
    public Set<Trait> traits() {
        return traits;
    }

    @Override
    public Set<Long> relations() {
        return relations;
    }

    @Override
    public Set<Routine> compiledCalls() {
        return compiledCalls;
    }

    @Override
    public Set<Long> sequences(SqlText statement) {
        return draws.resolve(statement, scope);
    }

    @Override
    public boolean takesSnapshot() {
        return !WITHOUT_SNAPSHOT.contains(command);
    }

    @Override
    public boolean storesValues() {
        return STORING.contains(command);
    }

    @Override
    public boolean canBePlanned() {
        return routing instanceof Routing.ByKeys byKeys
                && !byKeys.pins().isEmpty()
                && byKeys.otherwise().equals(new Route.Handled(Handler.QUERY))
                && Set.of(Trait.READS_TRANSACTION_TIME).containsAll(traits);
    }

    @Override
    public Route route(SqlText statement, List<Parameter> parameters) {
        return routing.route(new Bindings(statement, parameters, scope.charset()));
    }

    @Override
    public OptionalInt soleKeyParameter(SqlText statement) {
        return routing instanceof Routing.ByKeys byKeys ? byKeys.soleKeyParameter(statement) : OptionalInt.empty();
    }

    @Override
    public Region region(SqlText statement, List<Parameter> parameters) {
        return regions.bind(new Bindings(statement, parameters, scope.charset()));
    }
}
