package io.pgbraid.coordinator.run;

import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import java.util.EnumSet;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.IntStream;

/** Judges what a statement may leave behind on a node besides rows. */
public final class SideEffects {
    private static final Set<Effect> HARMLESS =
            EnumSet.of(Effect.WRITES, Effect.PINNED_TIME, Effect.NODE_TIME, Effect.DRAWS_SEQUENCES);
    private static final Set<Effect> TIME = EnumSet.of(Effect.PINNED_TIME, Effect.NODE_TIME);

    private static final Pattern RELATIVE_TIME =
            Pattern.compile("\\b(now|today|tomorrow|yesterday)\\b", Pattern.CASE_INSENSITIVE);

    private SideEffects() {}

    /** A node fixes such a time when it parses, so a statement that it keeps prepared could be days out of date. */
    public static boolean mayNameRelativeTime(SqlText text) {
        return IntStream.range(0, text.size())
                .anyMatch(token -> text.kind(token) == TokenKind.STRING
                        && RELATIVE_TIME.matcher(text.text(token)).find());
    }

    /** Whether a statement of these effects leaves nothing behind but rows. */
    public static boolean areNone(Set<Effect> sessionEffects) {
        return sessionEffects.isEmpty() || HARMLESS.containsAll(sessionEffects);
    }

    /** Whether it leaves nothing behind but rows and settings. */
    public static boolean onlyChangesSettings(Set<Effect> sessionEffects) {
        return sessionEffects.stream()
                .allMatch(effect -> HARMLESS.contains(effect)
                        || effect == Effect.CHANGES_SETTINGS
                        || effect == Effect.HIDDEN_SETTINGS);
    }

    /** Whether a statement of these effects leaves nothing behind at all. */
    public static boolean onlyReads(Set<Effect> sessionEffects) {
        return sessionEffects.isEmpty() || TIME.containsAll(sessionEffects);
    }

    /** Whether a query does nothing that shows before its first row is asked for. One that locks rows waits until then. */
    public static boolean allowEarlyStart(Set<Effect> sessionEffects, SqlText query) {
        return onlyReads(sessionEffects)
                || (areNone(sessionEffects) && QueryTemplates.of(query.text()).locksRows());
    }

    /** Whether it reads the transaction's time, in its own text or in code. */
    public static boolean readsTime(Set<Effect> sessionEffects) {
        return sessionEffects.contains(Effect.PINNED_TIME) || sessionEffects.contains(Effect.NODE_TIME);
    }
}
