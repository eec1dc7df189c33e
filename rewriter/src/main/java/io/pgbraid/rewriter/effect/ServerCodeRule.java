package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.rewriter.plpgsql.PlStatement;
import io.pgbraid.rewriter.plpgsql.RoutineBody;
import java.util.Optional;
import java.util.function.Predicate;

/**
 * Code that runs inside a node sees only that node's rows. So it may reach sharded tables only if the user declared it,
 * and may never do what one node cannot do for all.
 */
public final class ServerCodeRule {
    private static final String DECLARE_HINT = "If the code needs only the rows of one shard key, declare it with"
            + " create_distributed_function. Otherwise send its statements from the client.";
    private static final String CLIENT_HINT =
            "Code inside a node cannot write reference tables or change the schema, and"
                    + " away from the home node it cannot use sequences, NOTIFY or unsharded tables. Declared code must"
                    + " keep to the rows of its own shard key. Send such statements from"
                    + " the client.";

    private ServerCodeRule() {}

    /** The refusal of a statement with these effects. */
    public static Optional<PgException> violation(Effects effects, Catalog catalog) {
        // Without a key or a sharded table to tie it to a node, declared code would see the home node's rows.
        boolean tied = effects.hasAny(Effect.SHARDED, Effect.KEYED_CALL);
        return violation(
                "the statement",
                tied ? effects : effects.counting(Effect.HIDDEN_SHARDS, Effect.DECLARED_SHARDS),
                catalog);
    }

    /** Throws if a relation cannot be used as these effects say, whatever code is around that use. */
    public static void checkObstacle(Effects effects) {
        effects.obstacle().ifPresent(refusal -> {
            throw refusal;
        });
    }

    /** Throws that refusal, if there is one. */
    public static void check(Effects effects, Catalog catalog) {
        violation(effects, catalog).ifPresent(refusal -> {
            throw refusal;
        });
    }

    private static Optional<PgException> violation(String subject, Effects effects, Catalog catalog) {
        boolean partial = effects.has(Effect.HIDDEN_SHARDS)
                && catalog.relations().stream().anyMatch(relation -> !relation.isUnsharded());
        if (!partial && !effects.has(Effect.UNROUTABLE)) {
            return uncheckedCommit(subject, effects, catalog).or(effects::obstacle);
        }
        Effect broken = partial ? Effect.HIDDEN_SHARDS : Effect.UNROUTABLE;
        return Optional.of(PgException.refusal(
                        partial
                                ? "server-side code would see only part of the data"
                                : "server-side code would do on one node what needs others",
                        partial ? DECLARE_HINT : CLIENT_HINT)
                .withDetail(sentence(subject, effects.cause(broken))));
    }

    /** Other DDL in code is judged by its result, and rolled back if need be. What is committed cannot be. */
    private static Optional<PgException> uncheckedCommit(String subject, Effects effects, Catalog catalog) {
        if (!effects.has(Effect.ENDS_TRANSACTIONS)
                || !effects.has(Effect.UNKNOWN_COMMAND)
                || catalog.nodes().size() == 1) {
            return Optional.empty();
        }
        return Optional.of(PgException.refusal(
                        "server-side code could commit a change of the schema on one node",
                        "Leave out its COMMIT, or begin its dynamic SQL with a literal command that is no DDL.")
                .withDetail(sentence(subject, effects.cause(Effect.UNKNOWN_COMMAND))));
    }

    /** The further refusal of a write that may run on more than one node. */
    public static Optional<PgException> violationOnSeveralNodes(Effects effects) {
        return refusalFor(
                Effect.READS_TRANSITION_TABLE,
                effects,
                "a transition table would hold only one node's share of the rows",
                "If the trigger treats each row by itself, declare it with create_distributed_function. Otherwise keep the statement to one shard key.");
    }

    /** The further refusal of a write whose now() is replaced by the time of the whole transaction. */
    public static Optional<PgException> violationWithPinnedTime(Effects effects) {
        return effects.has(Effect.TRANSACTION_TIME)
                ? refusalFor(
                        Effect.STAMPS_ROWS,
                        effects,
                        "a new row would get one now() from its trigger and another from its default or statement",
                        "Call pgbraid.now() in the trigger, or let it fire on UPDATE only.")
                : Optional.empty();
    }

    private static Optional<PgException> refusalFor(Effect effect, Effects effects, String message, String hint) {
        return Optional.of(effect)
                .filter(effects::has)
                .map(found ->
                        PgException.refusal(message, hint).withDetail(sentence("the statement", effects.cause(found))));
    }

    private static String sentence(String subject, String cause) {
        return Character.toUpperCase(subject.charAt(0)) + subject.substring(1) + " " + cause + ".";
    }

    /** Throws if a write of this kind would run code that breaks the rule. */
    public static void checkWrite(Relation table, Trigger.Event event, Scope scope) {
        EffectAnalyzer reach = new EffectAnalyzer(scope);
        check("the statement", new Effects().addAll(reach.ofRead(table)).addAll(reach.ofWrite(table, event)), scope);
    }

    /** Throws if a routine, as this catalog declares it, could never be called. */
    public static void checkRoutine(Routine routine, Scope scope) {
        Effects effects = new EffectAnalyzer(scope).ofRoutine(routine);
        DeclarationCheck.unshardedWrite(routine, scope).ifPresent(cause -> effects.add(cause, Effect.UNROUTABLE));
        check("routine " + routine.name(), effects, scope);
    }

    private static void check(String subject, Effects effects, Scope scope) {
        violation(subject, effects, scope.catalog()).ifPresent(refusal -> {
            throw refusal;
        });
    }

    /** The effects of the statements in a DO block or a routine, as if the client had sent them. */
    public static Effects ofBlock(String language, String body, Scope scope) {
        return new EffectAnalyzer(scope).ofBody(BodyWalker.usesOf(language, body, scope.standardStrings()));
    }

    /** @param leftOut the commands that do not count, although the expressions that build them do */
    public static Effects ofBlock(RoutineBody body, Predicate<PlStatement> leftOut, Scope scope) {
        return new EffectAnalyzer(scope).ofBody(BodyWalker.usesOf(body, leftOut));
    }

    /** Throws unless a block of these effects is right when it runs on the home node alone. */
    public static void checkBlockOnHome(Effects block, Scope scope) {
        check("the DO block", block.insideNode(), scope);
    }
}
