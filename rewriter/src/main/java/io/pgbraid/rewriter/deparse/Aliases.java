package io.pgbraid.rewriter.deparse;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.rewriter.syntax.Keywords;
import java.util.HashSet;
import java.util.Set;
import java.util.regex.Pattern;

/** Chooses the aliases of the FROM entries in one statement. No alias is given twice, so no entry can hide another. */
public final class Aliases {
    private static final Pattern PLAIN = Pattern.compile("[a-z_][a-z0-9_]*");
    private static final int MAX_STEM = 15;

    /** Subqueries that were written earlier, as part of a scalar, have names of this pattern. */
    private static final Pattern GENERATED = Pattern.compile("[st]\\d+");

    private final String prefix;
    private final Set<String> taken = new HashSet<>();
    private int generated;

    private Aliases(String prefix) {
        this.prefix = prefix;
    }

    public static Aliases forFragment() {
        return new Aliases("t");
    }

    public static Aliases forScalars() {
        return new Aliases("s");
    }

    /** Quoted only if it has to be, for the sake of those who read plans. */
    public static String spell(String name) {
        return PLAIN.matcher(name).matches() && !Keywords.needsQuotes(name) ? name : Quoting.name(name);
    }

    public String next() {
        return prefix + ++generated;
    }

    String like(String wish) {
        String stem = PLAIN.matcher(wish).matches() ? wish.substring(0, Math.min(wish.length(), MAX_STEM)) : "r";
        String name = stem;
        for (int suffix = 2; GENERATED.matcher(name).matches() || !taken.add(name); suffix++) {
            name = stem + "_" + suffix;
        }
        return spell(name);
    }
}
