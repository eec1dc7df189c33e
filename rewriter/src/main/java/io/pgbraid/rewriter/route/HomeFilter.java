package io.pgbraid.rewriter.route;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.ServerCodeRule;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Unknown;
import java.util.EnumSet;
import java.util.Optional;
import java.util.Set;

/**
 * Tells from its tokens that a statement names nothing distributed and nothing with effects, as the catalog queries of
 * drivers and tools do. Such a statement goes to the home node unparsed.
 */
final class HomeFilter {
    private static final Set<String> QUERY_WORDS = Set.of("select", "with", "table", "values");
    private static final Set<String> WRITE_WORDS = Set.of("insert", "update", "delete");
    private static final Set<Effect> HARMLESS = EnumSet.of(Effect.UNSHARDED, Effect.SYSTEM_CATALOG);

    /** From here on, as in a bulk load, a tree costs more than an effect that is claimed wrongly. */
    private static final int MANY_TOKENS = 4096;

    /** These keep a statement on the home node, and cost it at most one more request. */
    private static final Set<Effect> CHEAP = EnumSet.of(
            Effect.UNSHARDED,
            Effect.SYSTEM_CATALOG,
            Effect.WRITES,
            Effect.VOLATILE,
            Effect.UNREPEATABLE,
            Effect.NEEDS_HOME,
            Effect.DEFAULT_NEEDS_HOME,
            Effect.DRAWS_SEQUENCES,
            Effect.TRANSACTION_TIME);

    private HomeFilter() {}

    /** The effects of a statement that passes. */
    static Optional<Effects> apply(SqlText text, Scope scope) {
        Unknown unparsed = unparsed(text);
        boolean isLong = text.size() >= MANY_TOKENS;
        boolean eligible =
                QUERY_WORDS.contains(unparsed.firstWord()) || (isLong && WRITE_WORDS.contains(unparsed.firstWord()));
        if (!eligible) {
            return Optional.empty();
        }

        for (int token = 0; token < text.size(); token++) {
            if (text.kind(token).isName()
                    && isTelling(text.name(token), scope.catalog())
                    && !(isLong && text.matches(token - 1, "insert", "into"))) {
                return Optional.empty();
            }
        }
        return Optional.of(new EffectAnalyzer(scope).ofTree(text, unparsed))
                .filter(effects -> (isLong ? CHEAP : HARMLESS).containsAll(effects.kinds())
                        && ServerCodeRule.violation(effects, scope.catalog()).isEmpty());
    }

    static Unknown unparsed(SqlText text) {
        return new Unknown(Span.of(text), text.kind(0) == TokenKind.WORD ? text.name(0) : "");
    }

    /** These end the scan before anything behind a name is analyzed. */
    private static boolean isTelling(String name, Catalog catalog) {
        for (Relation relation : catalog.relationsNamed(name)) {
            if (!relation.isUnsharded()) {
                return true;
            }
        }
        return name.equals("into") || AdminSyntax.namesFunction(name);
    }
}
