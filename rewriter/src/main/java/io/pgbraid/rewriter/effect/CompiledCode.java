package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Volatility;
import java.util.Optional;
import java.util.Set;

/**
 * Tells which functions in C may keep state in the backend that runs them, where no query can find it.
 *
 * <p>A function that depends on its backend's state, or changes it, must not be PARALLEL SAFE. So one that is, such as
 * uuid_generate_v4, keeps none. Any other volatile one may. Volatility alone is no guide, since hll_set_defaults is
 * immutable. Names serve only to acquit the functions that come with PostgreSQL.
 */
public final class CompiledCode {
    private static final int FIRST_USER_OID = 16384;
    private static final int INTERNAL_TYPE = 2281;

    /** They keep nothing that changes a later answer, although not all of their functions are labelled so. */
    private static final Set<String> STATELESS_LIBRARIES = Set.of(
            "amcheck",
            "autoinc",
            "btree_gin",
            "insert_username",
            "lo",
            "moddatetime",
            "pageinspect",
            "pg_visibility",
            "pgcrypto",
            "postgres_fdw",
            "refint",
            "sslinfo",
            "tablefunc",
            "tcn",
            "uuid-ossp");

    private CompiledCode() {}

    static boolean isCompiled(Routine routine) {
        return routine.language().equals("c") || routine.language().equals("internal");
    }

    /** Empty for the server's own code, and for a routine that is not compiled. */
    public static String library(Routine routine) {
        return routine.linkage().map(Routine.Linkage::library).orElse("");
    }

    /** Whether its answer may depend on what earlier calls have left in the backend. */
    public static boolean usesState(Routine routine) {
        Optional<Routine.Linkage> linkage = routine.linkage();
        if (linkage.isEmpty()
                || STATELESS_LIBRARIES.contains(library(routine))
                || onlyChangesSettings(routine)
                || routine.argumentTypes().contains(INTERNAL_TYPE)) {
            return false;
        }
        // One that is not volatile and takes the extension's own types computes with them, and sets no option.
        boolean singledOut = linkage.get().libraryIsLabelled()
                && routine.argumentTypes().stream().allMatch(type -> type < FIRST_USER_OID);
        return !linkage.get().parallelSafe() && (isVolatile(routine) || singledOut);
    }

    /** Whether it may leave such state. All of dblink's hangs on a connection that was opened by name. */
    public static boolean leavesState(Routine routine) {
        return library(routine).equals("dblink")
                ? routine.source().equals("dblink_connect")
                : usesState(routine)
                        && (isVolatile(routine) || !routine.argumentTypes().isEmpty());
    }

    /** A session sets its state up on the home node, so a read looks for it there, unless its code must run by rows. */
    public static boolean belongsOnHome(Effects read) {
        return read.has(Effect.USES_STATE) && !read.hasAny(Effect.KEYED_CALL, Effect.DECLARED_SHARDS);
    }

    public static boolean isVolatile(Routine routine) {
        return routine.volatility() == Volatility.VOLATILE;
    }

    /** An option's getter may have its setter's name, and must not be taken for it. */
    static boolean isOtherOverload(Routine routine, boolean callHasArguments) {
        return !callHasArguments
                && leavesState(routine)
                && !routine.argumentTypes().isEmpty()
                && routine.argumentDefaults().isEmpty();
    }

    private static boolean onlyChangesSettings(Routine routine) {
        return library(routine).equals("pg_trgm") && routine.source().equals("set_limit");
    }

    static Effects effectsOf(Routine routine) {
        Effects effects = new Effects();
        effects.add(routine);
        if (onlyChangesSettings(routine)) {
            return effects.add("changes a setting", Effect.CHANGES_SETTINGS, Effect.HIDDEN_SETTINGS);
        }
        // The user may have given a function such as crosstab another name.
        effects.addAll(BuiltInEffects.ofSymbol(routine.source()));
        if (usesState(routine)) {
            effects.add("may use the state of its backend", Effect.USES_STATE);
        }
        if (leavesState(routine)) {
            effects.add("may leave state", Effect.LEAVES_STATE, Effect.CHANGES_SETTINGS, Effect.HIDDEN_SETTINGS);
        }
        if (isVolatile(routine)) {
            return effects.add("is volatile", Effect.UNREPEATABLE);
        }
        return leavesState(routine) ? effects.add("sets an option", Effect.SETS_OPTION) : effects;
    }
}
