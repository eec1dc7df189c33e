package io.pgbraid.rewriter.route;

import io.pgbraid.metadata.catalog.Region;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.effect.ChangedSettings;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.effect.SequenceDraws;
import io.pgbraid.rewriter.effect.SettingChanges;
import io.pgbraid.rewriter.key.Bindings;
import io.pgbraid.rewriter.key.KnownSettings;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.overlay.Overlaying;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Unknown;
import io.pgbraid.rewriter.syntax.Utility;
import io.pgbraid.rewriter.write.Defaults;
import java.util.List;
import java.util.OptionalInt;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The analysis of one fingerprint. */
final class StatementAnalysis implements Analysis {
    private static final Set<String> STORING_WORDS = Set.of("insert", "update", "merge", "copy");

    private final StatementKind kind;
    private final boolean takesSnapshot;
    private final boolean storesValues;
    private final Set<Effect> sessionEffects;
    private final SettingChanges settings;
    private final Set<Long> relations;
    private final Set<Routine> compiledCalls;
    private final Routing routing;
    private final Overlaying overlaying;
    private final Scope scope;
    private final SequenceDraws draws;
    private final boolean insertsDrawnValues;
    private final RegionRule regions;
    private final @Nullable Narrowing narrowing;
    private final KnownSettings known;

    /** The routing and the regions that hold if the session's keys are known. */
    private record Narrowing(Routing routing, RegionRule regions) {}

    /** It keeps nothing of the tree, which may be large. */
    StatementAnalysis(
            SqlStatement tree,
            StatementKind kind,
            boolean takesSnapshot,
            Effects effects,
            Routing routing,
            Overlaying overlaying,
            Scope scope) {
        boolean defines = kind == StatementKind.SCHEMA || kind == StatementKind.FILL;
        this.kind = kind;
        this.takesSnapshot = takesSnapshot;
        this.storesValues = (tree instanceof Unknown unknown && STORING_WORDS.contains(unknown.firstWord()))
                || tree instanceof Utility.Copy
                || (tree instanceof Statement.Write && !(tree instanceof Statement.Delete));
        this.sessionEffects = Effect.concerningSession(
                (defines ? effects.with("may change the schema", Effect.WRITES) : effects).kinds());
        this.settings = effects.settings();
        this.relations = Stream.concat(effects.relations().stream(), unnamedTables(effects, scope))
                .map(Relation::oid)
                .collect(Collectors.toUnmodifiableSet());
        this.compiledCalls = Set.copyOf(effects.compiledCalls());
        Routing plain = routing instanceof Routing.BySession both ? both.plain() : routing;
        this.routing = ServerFunctions.steer(plain, effects, scope.catalog());
        this.narrowing = routing instanceof Routing.BySession both && this.routing == plain
                ? new Narrowing(
                        both.inSession(), RegionRule.of(tree, effects, both.inSession(), defines, scope.catalog()))
                : null;
        this.known = KnownSettings.NONE;
        this.overlaying = overlaying;
        this.scope = scope;
        this.draws = effects.draws();
        this.insertsDrawnValues = insertsDrawnValues(tree, effects, scope);
        this.regions = RegionRule.of(tree, effects, plain, defines, scope.catalog());
    }

    private StatementAnalysis(StatementAnalysis plain, Narrowing narrowed, KnownSettings known) {
        this.kind = plain.kind;
        this.takesSnapshot = plain.takesSnapshot;
        this.storesValues = plain.storesValues;
        this.sessionEffects = plain.sessionEffects;
        this.settings = plain.settings;
        this.relations = plain.relations;
        this.compiledCalls = plain.compiledCalls;
        this.overlaying = plain.overlaying;
        this.scope = plain.scope;
        this.draws = plain.draws;
        this.insertsDrawnValues = plain.insertsDrawnValues;
        this.routing = narrowed.routing;
        this.regions = narrowed.regions;
        this.narrowing = null;
        this.known = known;
    }

    /**
     * Such an INSERT is not relayed even if its rows belong to the home node. There it would draw past the values that CACHE has
     * set aside for the session.
     */
    private static boolean insertsDrawnValues(SqlStatement tree, Effects effects, Scope scope) {
        return effects.has(Effect.DRAWS_SEQUENCES)
                && !effects.hasAny(Effect.UNSHARDED, Effect.TEMPORARY, Effect.KEYED_CALL, Effect.DECLARED_SHARDS)
                && tree instanceof Statement.Insert insert
                && insert.with() == null
                && Defaults.plainValues(insert).isPresent()
                && NameResolver.relation(insert.table().name(), scope)
                        .filter(Relation::isTable)
                        .flatMap(Relation::sharding)
                        .filter(table -> table.map().nodes().size() > 1
                                || effects.draws().anyKnownHasCache(scope))
                        .isPresent();
    }

    /** Declared code may build the names of its tables as it runs. */
    private static Stream<Relation> unnamedTables(Effects effects, Scope scope) {
        return effects.hasAny(Effect.KEYED_CALL, Effect.DECLARED_SHARDS)
                ? scope.catalog().relations().stream().filter(Relation::isSharded)
                : Stream.of();
    }

    @Override
    public boolean mayReachUnlisted() {
        return regions.fixed().has(Region.Area.ANY_DEFINITION);
    }

    /** The analysis of a DO block depends on a literal, and other schema changes do not repeat. */
    boolean isWorthKeeping() {
        return kind != StatementKind.SCHEMA
                && !(overlaying instanceof Overlaying.Edited edited && edited.readsLiterals());
    }

    StatementKind kind() {
        return kind;
    }

    @Override
    public Set<Effect> sessionEffects() {
        return sessionEffects;
    }

    @Override
    public ChangedSettings settings(SqlText statement, List<Parameter> parameters) {
        return settings.bind(statement, parameters, scope, sessionEffects.contains(Effect.HIDDEN_SETTINGS));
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
        return takesSnapshot;
    }

    @Override
    public boolean storesValues() {
        return storesValues;
    }

    @Override
    public boolean canBePlanned() {
        return routing instanceof Routing.ByKeys byKeys
                && !byKeys.pins().isEmpty()
                && byKeys.otherwise().equals(new Route.Handled(Handler.QUERY))
                && Set.of(Effect.PINNED_TIME, Effect.NODE_TIME).containsAll(sessionEffects);
    }

    @Override
    public Overlaying overlaying() {
        return overlaying;
    }

    @Override
    public Route route(SqlText statement, List<Parameter> parameters) {
        Route route = routing.route(new Bindings(statement, parameters, scope.charset(), known));
        return insertsDrawnValues && route instanceof Route.OneNode ? new Route.Handled(Handler.WRITE) : route;
    }

    @Override
    public Analysis inSession(SqlText statement, List<Parameter> parameters, KnownSettings values) {
        if (narrowing == null || isRelayed(route(statement, parameters))) {
            return this;
        }
        Analysis narrowed = new StatementAnalysis(this, narrowing, values);
        return isRelayed(narrowed.route(statement, parameters)) ? narrowed : this;
    }

    private static boolean isRelayed(Route route) {
        return route instanceof Route.OneNode || route instanceof Route.AnyNode;
    }

    @Override
    public OptionalInt soleKeyParameter(SqlText statement) {
        return routing instanceof Routing.ByKeys byKeys ? byKeys.soleKeyParameter(statement) : OptionalInt.empty();
    }

    @Override
    public Region region(SqlText statement, List<Parameter> parameters) {
        return regions.bind(new Bindings(statement, parameters, scope.charset(), known));
    }
}
