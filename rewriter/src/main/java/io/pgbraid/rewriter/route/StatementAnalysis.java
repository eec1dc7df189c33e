package io.pgbraid.rewriter.route;

import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.key.Bindings;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.value.Parameter;
import java.nio.charset.Charset;
import java.util.Collections;
import java.util.EnumSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;

/** The analysis of one fingerprint. */
final class StatementAnalysis implements Analysis {
    private static final Map<Effect, Set<Trait>> TRAITS = Map.of(
            Effect.WRITES, Set.of(Trait.WRITES),
            Effect.TRANSACTION_TIME, Set.of(Trait.READS_TRANSACTION_TIME),
            Effect.CHANGES_SETTINGS, Set.of(Trait.CHANGES_SETTINGS),
            Effect.SESSION_LOCKS, Set.of(Trait.SESSION_LOCKS),
            Effect.NOTIFIES, Set.of(Trait.UNPREPARABLE),
            Effect.TEMPORARY, Set.of(Trait.UNPREPARABLE),
            Effect.CHANGES_TEMPORARY_OBJECTS, Set.of(Trait.CHANGES_TEMPORARY_OBJECTS, Trait.UNPREPARABLE),
            Effect.DRAWS_SEQUENCES, Set.of(Trait.DRAWS_SEQUENCES));

    private final Set<Trait> traits;
    private final Set<Long> relations;
    private final Routing routing;
    private final Charset charset;

    StatementAnalysis(Effects effects, Set<Trait> further, Routing routing, Charset charset) {
        Set<Trait> all = traitsOf(effects);
        all.addAll(further);
        this.traits = Collections.unmodifiableSet(all);
        this.relations = effects.relations().stream().map(Relation::oid).collect(Collectors.toUnmodifiableSet());
        this.routing = routing;
        this.charset = charset;
    }

    static Set<Trait> traitsOf(Effects effects) {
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
    public Route route(SqlText statement, List<Parameter> parameters) {
        return routing.route(new Bindings(statement, parameters, charset));
    }
}
