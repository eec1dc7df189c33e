package io.pgbraid.metadata.catalog;

import java.util.List;
import java.util.Optional;

/**
 * A function, procedure or aggregate outside pg_catalog.
 *
 * @param argumentNames of the arguments that a call passes; empty strings for those without a name
 * @param argumentNumbers the n by which the body knows each of them as $n, or 0 if it does not
 * @param argumentDefaults their expressions, separated by commas
 * @param source the body; a symbol for the languages c and internal
 * @param searchPath the schemas of its own SET search_path, if it has one
 * @param supportFunctions the OIDs of the user's functions that an aggregate is made of
 * @param result present for a function that takes no arguments and returns one value of a type that keys may have
 * @param linkage present for the languages c and internal
 * @param distribution present if it was declared with create_distributed_function
 */
public record Routine(
        long oid,
        String schema,
        String name,
        RoutineKind kind,
        Volatility volatility,
        boolean returnsSet,
        List<Integer> argumentTypes,
        List<String> argumentNames,
        List<Integer> argumentNumbers,
        Optional<String> argumentDefaults,
        String language,
        String source,

        Optional<List<String>> searchPath,
        List<Long> supportFunctions,
        Optional<Result> result,
        Optional<Linkage> linkage,
        Optional<Distribution> distribution) {
    /**
     * What decides a function's value, besides its body.
     *
     * @param settings those of its SET clauses, in lower case
     */
    public record Result(KeyType type, List<String> settings) {}

    /**
     * Where a compiled function comes from, and what its author says of it.
     *
     * @param library the file's name without its folder and suffix; empty for the server's own code
     * @param libraryIsLabelled whether any function of the library is PARALLEL SAFE, so that the others are not merely
     *     left at the default
     */
    public record Linkage(String library, boolean parallelSafe, boolean libraryIsLabelled) {}

    /**
     * The user's word that a routine needs only the rows of the node that it runs on.
     *
     * @param key empty if it has no distribution argument, as a trigger function has none
     */
    public record Distribution(Optional<KeyArgument> key) {}

    /**
     * The argument whose value picks the node.
     *
     * @param position among the arguments that a call passes, from 0
     * @param placement converts the argument and finds its node; its column stands for the argument
     */
    public record KeyArgument(int position, Placement.Sharded placement) {}
}
