package io.pgbraid.rewriter.route;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.WorkLimit;
import io.pgbraid.rewriter.effect.BuiltInEffects;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.RelationNames;
import io.pgbraid.rewriter.effect.ServerCodeRule;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Utility;
import io.pgbraid.rewriter.write.TableFill;
import java.util.EnumSet;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/** Analyzes a statement that the cache does not know. */
final class Analyzer {
    private final SqlText text;
    private final Scope scope;
    private final EffectAnalyzer reach;

    Analyzer(SqlText text, Scope scope) {
        this.text = text;
        this.scope = scope;
        this.reach = new EffectAnalyzer(scope);
    }

    Analysis analyze(StatementKind kind) {
        try {
            return switch (kind) {
                case DATA -> data();
                case EXPLAIN -> guarded(Handler.EXPLAIN, explainedTraits());
                case COPY -> handled(Handler.COPY, reach.ofStatement(text), Set.of());
                case FILL -> fill();
                case SCHEMA -> handled(Handler.SCHEMA, schemaEffects(), schemaTraits());
                case ADMIN ->
                    handled(
                            Handler.ADMIN,
                            AdminSyntax.verifies(text) ? Effects.ofEveryShard() : new Effects(),
                            Set.of());
                case OTHER ->
                    SearchPathQuery.matches(text, scope)
                            ? handled(Handler.ADMIN, new Effects(), Set.of())
                            : fixed(new Route.OneNode(scope.catalog().home()), reach.ofStatement(text), Set.of());
            };
        } catch (WorkLimit.Exceeded exceeded) {
            throw exceeded;
        } catch (RuntimeException | StackOverflowError failure) {
            return fixed(new Route.Refused(PgException.from(failure)), new Effects(), Set.of());
        }
    }

    private Analysis data() {
        Effects effects = reach.ofStatement(text);
        return analysis(
                new DataRouting(text, scope, effects).decide(),
                effects,
                readsTimeInView(effects) ? Set.of(Trait.READS_TIME_IN_VIEW) : Set.of());
    }

    private boolean readsTimeInView(Effects effects) {
        return effects.has(Effect.TRANSACTION_TIME)
                && effects.has(Effect.SHARDED)
                && !effects.hasAny(Effect.WRITES, Effect.NEEDS_HOME, Effect.KEYED_CALL)
                && effects.relations().stream()
                        .anyMatch(relation -> reach.ofRead(relation).has(Effect.TRANSACTION_TIME));
    }

    /** EXPLAIN ANALYZE really makes the table of a CREATE TABLE AS. */
    private Set<Trait> explainedTraits() {
        return Parser.parseAny(text) instanceof Utility.Explain explain
                ? TableFill.of(Lexer.tokenize(explain.statement().span().text(text), text.standardStrings()))
                        .map(this::traitsOf)
                        .orElse(Set.of())
                : Set.of();
    }

    private Analysis fill() {
        return guarded(Handler.WRITE, traitsOf(TableFill.of(text).orElseThrow()));
    }

    private Set<Trait> traitsOf(TableFill fill) {
        Set<Trait> traits = EnumSet.of(Trait.WRITES);
        if (fill.temporary()) {
            traits.addAll(List.of(Trait.CHANGES_TEMPORARY_OBJECTS, Trait.UNPREPARABLE));
        }
        if (fill.kind() == TableFill.Kind.REFRESH_VIEW) {
            RelationNames.resolve(RelationNames.parse(fill.name().text(text)), scope)
                    .flatMap(Relation::view)
                    .filter(view -> needsSchemaWatch(reach.ofDefinition(view.definition())))
                    .ifPresent(view -> traits.add(Trait.MAY_CHANGE_SCHEMA));
        }
        return traits;
    }

    private Analysis guarded(Handler handler, Set<Trait> traits) {
        Effects effects = reach.ofStatement(text);
        return ServerCodeRule.violation(effects, scope.catalog())
                .map(refusal -> fixed(new Route.Refused(refusal), effects, traits))
                .orElseGet(() -> handled(handler, effects, traits));
    }

    /** Those of the commands whose work depends on where rows are. A DO block counts with its body. */
    private Effects schemaEffects() {
        if (text.is(0, "truncate") || text.is(0, "lock")) {
            return reach.ofStatement(text);
        }
        int body = text.is(1, "language") ? 3 : 1;
        return text.string(body)
                .filter(unused -> text.is(0, "do"))
                .map(code -> ServerCodeRule.ofBlock("plpgsql", code, scope))
                .orElseGet(() -> reach.ofSchemaChange(text));
    }

    private Set<Trait> schemaTraits() {
        Set<Trait> traits = EnumSet.of(Trait.WRITES);
        for (int token = 0; token < text.size(); token++) {
            String name = text.name(token);
            if (scope.temporaryRelations().contains(name)
                    || name.equals("pg_temp")
                    || (text.is(token, "create") && BuiltInEffects.createsTemporary(text, token))) {
                traits.addAll(List.of(Trait.CHANGES_TEMPORARY_OBJECTS, Trait.UNPREPARABLE));
            }
        }
        return traits;
    }

    private Analysis handled(Handler handler, Effects effects, Set<Trait> traits) {
        return fixed(new Route.Handled(handler), effects, traits);
    }

    private Analysis fixed(Route route, Effects effects, Set<Trait> traits) {
        return analysis(new Routing.Fixed(route), effects, traits);
    }

    private Analysis analysis(Routing routing, Effects effects, Set<Trait> traits) {
        Set<Trait> all = new HashSet<>(traits);
        boolean refused = routing instanceof Routing.Fixed fixed && fixed.route() instanceof Route.Refused;
        if (!refused && needsSchemaWatch(effects)) {
            all.add(Trait.MAY_CHANGE_SCHEMA);
        }
        return new StatementAnalysis(text.name(0), effects, all, routing, scope);
    }

    /**
     * PostgreSQL lets only volatile code run DDL. The task of a DO block watches it itself, and a procedure that commits
     * cannot run within the transaction that a watch needs.
     */
    private boolean needsSchemaWatch(Effects effects) {
        return effects.has(Effect.MAY_CHANGE_SCHEMA)
                && effects.has(Effect.VOLATILE)
                && !text.is(0, "do")
                && !(text.is(0, "call") && effects.has(Effect.ENDS_TRANSACTIONS));
    }
}
