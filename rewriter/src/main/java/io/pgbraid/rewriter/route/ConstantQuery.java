package io.pgbraid.rewriter.route;

import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.EnumSet;
import java.util.Set;
import java.util.stream.IntStream;

/**
 * A query that every node answers alike, such as {@code SELECT 1}. Connection pools send these to check a connection, and
 * would throw all of theirs away if the check needed a home node that is down.
 */
final class ConstantQuery {
    private static final int MAX_TOKENS = 16;
    private static final Set<Effect> HARMLESS = EnumSet.of(Effect.TRANSACTION_TIME);

    /** Any other name may be a function or a type that tells of its server, as one with an OID does. */
    private static final Set<String> WORDS = Set.of(
            "select", "values", "as", "true", "false", "null", "now", "current_timestamp", "int", "integer", "text");

    private ConstantQuery() {}

    static boolean matches(SqlText text, Effects effects) {
        return text.size() <= MAX_TOKENS
                && (text.is(0, "select") || text.is(0, "values"))
                && HARMLESS.containsAll(effects.kinds())
                && IntStream.range(0, text.size())
                        .allMatch(token -> !text.kind(token).isName()
                                || WORDS.contains(text.name(token))
                                || text.is(token - 1, "as"));
    }
}
