package io.pgbraid.rewriter.route;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.effect.DefinitionCost;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.effect.ServerCodeRule;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.overlay.Overlaying;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Unknown;
import io.pgbraid.rewriter.syntax.Utility;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.TableFill;

/** Analyzes a statement that the cache does not know. It is parsed once, for its kind, its effects and its footprint. */
final class Analyzer {
    private final SqlText text;
    private final Scope scope;
    private final SqlStatement tree;
    private final StatementKind kind;
    private final EffectAnalyzer analyzer;

    private Analyzer(SqlText text, Scope scope, SqlStatement tree, StatementKind kind) {
        this.text = text;
        this.scope = scope;
        this.tree = tree;
        this.kind = kind;
        this.analyzer = new EffectAnalyzer(scope);
    }

    /** A failure becomes a refusing route. Only {@link WorkLimit.Exceeded} is thrown. */
    static StatementAnalysis analyze(SqlText text, Scope scope) {
        Analyzer unparsed = new Analyzer(text, scope, HomeFilter.unparsed(text), StatementKind.DATA);
        try {
            return HomeFilter.apply(text, scope)
                    .map(effects ->
                            unparsed.fixed(new Route.OneNode(scope.catalog().home()), effects))
                    .orElseGet(() -> {
                        SqlStatement tree = Parser.parseAny(text);
                        return new Analyzer(text, scope, tree, StatementKind.of(tree, text)).byKind();
                    });
        } catch (WorkLimit.Exceeded exceeded) {
            throw exceeded;
        } catch (RuntimeException | StackOverflowError failure) {
            return new Analyzer(text, scope, unparsed.tree, StatementKind.of(unparsed.tree, text))
                    .fixed(new Route.Refused(PgException.from(failure)), new Effects());
        }
    }

    private StatementAnalysis byKind() {
        if (scope.temporaryViews().isEmpty() || kind == StatementKind.SCHEMA || kind == StatementKind.ADMIN) {
            return asWritten();
        }
        TemporaryViews views = new TemporaryViews(scope);
        Edits edits = views.expand(text, tree);
        return edits.isEmpty() ? asWritten() : expanded(edits, views.effects());
    }

    /** Keys are known by their tokens, which the edits shift. So the statement always goes to a task. */
    private StatementAnalysis expanded(Edits edits, Effects effects) {
        SqlText whole = Lexer.tokenize(edits.apply(text), text.standardStrings());
        SqlStatement wholeTree = Parser.parseAny(whole);
        ServerCodeRule.check(analyzer.ofTree(whole, wholeTree), scope.catalog());
        Handler handler = switch (kind) {
            case EXPLAIN -> Handler.EXPLAIN;
            case COPY -> Handler.COPY;
            case FILL -> Handler.WRITE;
            default ->
                !tree.descendants(Statement.Write.class).isEmpty()
                                || effects.hasAny(Effect.NEEDS_HOME, Effect.KEYED_CALL, Effect.RECALLS_SEQUENCES)
                        ? Handler.WRITE
                        : Handler.QUERY;
        };
        if (Overlaying.of(text, scope, effects) instanceof Overlaying.Edited catalogs) {
            edits.addAll(catalogs.edits());
        }
        return analysis(
                new Routing.Fixed(new Route.Handled(handler)), effects, new Overlaying.Edited(edits, true, true));
    }

    private StatementAnalysis asWritten() {
        return switch (kind) {
            case DATA -> data();
            case EXPLAIN -> guarded(Handler.EXPLAIN, ownEffects());
            case COPY -> handled(Handler.COPY, ownEffects());
            case FILL -> fill();
            case SCHEMA -> handled(Handler.SCHEMA, schemaEffects());
            case ADMIN -> handled(Handler.ADMIN, AdminSyntax.verifies(tree) ? Effects.ofEveryShard() : new Effects());
            case OTHER ->
                SearchPathQuery.matches(text, scope)
                        ? handled(Handler.ADMIN, new Effects())
                        : fixed(new Route.OneNode(scope.catalog().home()), ownEffects());
        };
    }

    private Effects ownEffects() {
        return analyzer.ofTree(text, tree);
    }

    private StatementAnalysis data() {
        Effects effects = ownEffects();
        Routing routing = new DataRouting(tree, scope, effects).decide();
        // A read plan spells a view out. Any other statement leaves it to the node, like code.
        Effect viewTime = effects.hasAny(Effect.WRITES, Effect.NEEDS_HOME, Effect.KEYED_CALL)
                ? Effect.NODE_TIME
                : Effect.TIME_IN_VIEW;
        return analysis(
                routing, readsTimeInView(effects) ? effects.with("reads the time in a view", viewTime) : effects);
    }

    private boolean readsTimeInView(Effects effects) {
        return effects.has(Effect.TRANSACTION_TIME)
                && effects.has(Effect.SHARDED)
                && effects.relations().stream()
                        .anyMatch(relation -> analyzer.ofRead(relation).has(Effect.TRANSACTION_TIME));
    }

    private StatementAnalysis fill() {
        if (TableFill.of(text).isEmpty()) {
            throw PgException.refusal("SELECT INTO cannot stand in parentheses", "Use CREATE TABLE AS.");
        }
        return guarded(Handler.WRITE, fillEffects());
    }

    private Effects fillEffects() {
        Effects effects = ownEffects();
        if (tree instanceof Unknown && TableFill.of(text).orElseThrow().temporary()) {
            return effects.with("changes a temporary object", Effect.CHANGES_TEMPORARY_OBJECTS);
        }
        boolean watched = tree instanceof Ddl.Refresh refresh
                && NameResolver.relation(refresh.subject().name().parts(), scope)
                        .flatMap(Relation::view)
                        .filter(view -> needsSchemaWatch(analyzer.ofDefinition(view.definition())))
                        .isPresent();
        return watched ? effects.with("refreshes a view", Effect.NEEDS_SCHEMA_WATCH) : effects;
    }

    /** Those of the commands whose work depends on where rows are. A DO block counts with its body. */
    private Effects schemaEffects() {
        DefinitionCost.claim(text, scope.catalog());
        Effects onSession = analyzer.ofSchemaChange(text, tree);
        if (tree instanceof Utility.Do block) {
            return block.code(text)
                    .map(code -> ServerCodeRule.ofBlock(block.languageName(text), code, scope))
                    .orElse(onSession);
        }
        return tree instanceof Utility.Truncate || tree instanceof Utility.Lock
                ? ownEffects().with(onSession)
                : onSession;
    }

    private StatementAnalysis guarded(Handler handler, Effects effects) {
        return ServerCodeRule.violation(effects, scope.catalog())
                .map(refusal -> fixed(new Route.Refused(refusal), effects))
                .orElseGet(() -> handled(handler, effects));
    }

    private StatementAnalysis handled(Handler handler, Effects effects) {
        return fixed(new Route.Handled(handler), effects);
    }

    private StatementAnalysis fixed(Route route, Effects effects) {
        return analysis(new Routing.Fixed(route), effects);
    }

    private StatementAnalysis analysis(Routing routing, Effects effects) {
        if (routing.equals(new Routing.Fixed(new Route.OneNode(scope.catalog().home())))
                && scope.catalog().nodes().size() > 1
                && ConstantQuery.matches(text, effects)) {
            // Without a tree, each of its words was taken for the name of a relation.
            Effects own = effects.kinds().isEmpty() ? new Effects() : effects;
            return analysis(new Routing.Fixed(new Route.AnyNode()), own, Overlaying.NONE);
        }
        boolean refused = routing instanceof Routing.Fixed fixed && fixed.route() instanceof Route.Refused;
        return analysis(routing, effects, refused ? Overlaying.NONE : Overlaying.of(text, scope, effects));
    }

    private StatementAnalysis analysis(Routing routing, Effects effects, Overlaying overlaying) {
        boolean refused = routing instanceof Routing.Fixed fixed && fixed.route() instanceof Route.Refused;
        return new StatementAnalysis(
                tree,
                kind,
                StatementKind.takesSnapshot(text),
                !refused && needsSchemaWatch(effects)
                        ? effects.with(effects.cause(Effect.MAY_CHANGE_SCHEMA), Effect.NEEDS_SCHEMA_WATCH)
                        : effects,
                routing,
                overlaying,
                scope);
    }

    /**
     * PostgreSQL lets only volatile code run DDL, but any code may call such. The task of a DO block watches it itself, and a procedure that commits
     * cannot run within the transaction that a watch needs.
     */
    private boolean needsSchemaWatch(Effects effects) {
        return effects.has(Effect.MAY_CHANGE_SCHEMA)
                && (effects.has(Effect.VOLATILE) || analyzer.knowsFunctionWithDdl())
                && !(tree instanceof Utility.Do)
                && !(tree instanceof Utility.Call && effects.has(Effect.ENDS_TRANSACTIONS));
    }
}
