package io.pgbraid.rewriter.bind;

import io.pgbraid.metadata.catalog.BuiltIns;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.RoutineKind;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.Volatility;
import io.pgbraid.rewriter.algebra.Behavior;
import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.effect.BuiltInEffects;
import io.pgbraid.rewriter.effect.CompiledCode;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/**
 * Tells what a function's name or an operator's symbol may mean. If there are several overloads, it assumes the worst
 * of them: volatile if any is volatile, for example.
 */
final class Routines {
    private static final int FIRST_USER_OID = 16384;

    /** Functions that answer from the catalog or the session of the node that runs them. */
    private static final Pattern ASKS_NODE = Pattern.compile(
            "pg_(?!sleep|typeof|column_(size|compression|toast_)|size_|input_|collation_for).*|has_.*_privilege|txid_.*|to_reg.*"
                    + "|(col|obj|shobj)_description|format_type|statement_timestamp|inet_(client|server)_.*|version");

    private final Scope scope;
    private final EffectAnalyzer reach;

    /** @param builtIn whether it is surely PostgreSQL's own */
    record Meaning(boolean builtIn, boolean aggregate, Behavior behavior) {}

    Routines(Scope scope) {
        this.scope = scope;
        this.reach = new EffectAnalyzer(scope);
    }

    Meaning function(List<String> name, List<ColumnType> arguments) {
        String simple = name.get(name.size() - 1);
        boolean mayBeBuiltIn = name.size() == 1 || name.get(name.size() - 2).equals("pg_catalog");
        Optional<BuiltIns.BuiltInFunction> own =
                scope.catalog().builtInFunction(simple).filter(function -> mayBeBuiltIn);
        List<Routine> all = NameResolver.routines(name, scope);
        if (simple.equals("pg_typeof")) {
            Domains.requireNone(arguments, scope.catalog());
        } else if (own.isPresent() || all.size() > 1) {
            Domains.requireNoOverload(all, arguments, scope.catalog());
        }
        List<Routine> users = own.isPresent() ? competing(all, arguments) : all;
        Set<RoutineKind> kinds = users.stream().map(Routine::kind).collect(Collectors.toCollection(HashSet::new));
        own.ifPresent(function -> kinds.addAll(function.kinds()));
        if (kinds.contains(RoutineKind.AGGREGATE) && kinds.contains(RoutineKind.FUNCTION)) {
            throw new Declined("a name that is both a function and an aggregate");
        }
        Behavior behavior = own.map(function -> new Behavior(
                        function.volatility() == Volatility.VOLATILE,
                        ASKS_NODE.matcher(simple).matches() || BuiltInEffects.needsHome(simple),
                        function.returnsSet()))
                .orElse(Behavior.PURE);
        return new Meaning(
                mayBeBuiltIn && users.isEmpty(),
                kinds.contains(RoutineKind.AGGREGATE),
                behavior.and(behaviorOf(users)));
    }

    Meaning operator(String name, List<ColumnType> operands) {
        String symbol = name.substring(name.lastIndexOf('.') + 1);
        List<Routine> all = scope.catalog().operatorRoutines(symbol);
        Domains.requireNoOverload(all, operands, scope.catalog());
        List<Routine> users = competing(all, operands);
        return new Meaning(users.isEmpty() && symbol.equals(name), false, behaviorOf(users));
    }

    /** An overload for a type of the user's, as extensions bring them, loses against a built-in one for built-in types. */
    private static List<Routine> competing(List<Routine> routines, List<ColumnType> arguments) {
        boolean builtInArguments = arguments.stream().allMatch(type -> isBuiltIn(type.oid()));
        return routines.stream()
                .filter(routine ->
                        !builtInArguments || routine.argumentTypes().stream().allMatch(Routines::isBuiltIn))
                .toList();
    }

    private static boolean isBuiltIn(int oid) {
        return oid > 0 && oid < FIRST_USER_OID;
    }

    private static boolean isHomeOnly(Effects call) {
        return call.hasAny(Effect.NEEDS_HOME, Effect.SYSTEM_CATALOG) || CompiledCode.belongsOnHome(call);
    }

    private Behavior behaviorOf(List<Routine> routines) {
        return routines.stream()
                .map(routine -> new Behavior(
                        routine.volatility() == Volatility.VOLATILE && routine.kind() != RoutineKind.AGGREGATE,
                        isHomeOnly(reach.ofCall(routine)),
                        routine.returnsSet()))
                .reduce(Behavior.PURE, Behavior::and);
    }
}
