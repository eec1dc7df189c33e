package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import java.util.Arrays;
import java.util.Collections;
import java.util.EnumMap;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;

/**
 * A set of effects, each with the first cause found for it, and the relations that were met on the way. Outside its
 * package it is immutable.
 */
public final class Effects {
    /** Beyond this a cause tells only the end of its way, or a long chain of calls would take quadratic space. */
    private static final int MAX_CAUSE_LENGTH = 1000;

    private final Map<Effect, String> causes = new EnumMap<>(Effect.class);
    private final Set<Relation> relations = new LinkedHashSet<>();
    private final Set<Routine> compiledCalls = new LinkedHashSet<>();
    private SequenceDraws draws = SequenceDraws.NONE;
    private SettingChanges settings = SettingChanges.NONE;
    private Optional<PgException> obstacle = Optional.empty();
    private boolean namesUnknownRelation;

    /** Those of a command that reads whichever sharded tables there are. */
    public static Effects ofEveryShard() {
        return new Effects().add("reads every sharded table", Effect.DECLARED_SHARDS);
    }

    public boolean has(Effect effect) {
        return causes.containsKey(effect);
    }

    public boolean hasAny(Effect... effects) {
        return Arrays.stream(effects).anyMatch(this::has);
    }

    public Set<Effect> kinds() {
        return Collections.unmodifiableSet(causes.keySet());
    }

    /** A copy with one more. */
    public Effects with(String cause, Effect effect) {
        return new Effects().addAll(this).add(cause, effect);
    }

    /** A copy with those too. */
    public Effects with(Effects more) {
        return new Effects().addAll(this).addAll(more);
    }

    /** A phrase that starts with a verb, such as "uses sharded table public.orders". */
    public String cause(Effect effect) {
        return causes.getOrDefault(effect, "");
    }

    public Set<Relation> relations() {
        return Collections.unmodifiableSet(relations);
    }

    /** Whether it may name one that the catalog lacks, and that a later catalog may have. */
    public boolean namesUnknownRelation() {
        return namesUnknownRelation;
    }

    public Set<Routine> compiledCalls() {
        return Collections.unmodifiableSet(compiledCalls);
    }

    public SequenceDraws draws() {
        return draws;
    }

    public SettingChanges settings() {
        return settings;
    }

    /** Whether adding the others would change nothing but causes. */
    boolean covers(Effects other) {
        return causes.keySet().containsAll(other.causes.keySet())
                && relations.containsAll(other.relations)
                && (namesUnknownRelation || !other.namesUnknownRelation)
                && compiledCalls.containsAll(other.compiledCalls)
                && draws.plus(other.draws).equals(draws)
                && settings.plus(other.settings).equals(settings)
                && (obstacle.isPresent() || other.obstacle.isEmpty());
    }

    /** Why one of the tables that are written can take no rows. */
    Optional<PgException> obstacle() {
        return obstacle;
    }

    void add(PgException refusal) {
        obstacle = Optional.of(refusal);
    }

    void add(SettingChanges more) {
        settings = settings.plus(more);
    }

    void add(SequenceDraws more) {
        draws = draws.plus(more);
    }

    Effects add(String cause, Effect... effects) {
        for (Effect effect : effects) {
            causes.putIfAbsent(effect, cause);
        }
        return this;
    }

    void add(Relation relation) {
        relations.add(relation);
    }

    void addUnknownRelation() {
        namesUnknownRelation = true;
    }

    void add(Routine compiled) {
        compiledCalls.add(compiled);
    }

    Effects addAll(Effects other) {
        other.causes.forEach(causes::putIfAbsent);
        relations.addAll(other.relations);
        namesUnknownRelation |= other.namesUnknownRelation;
        compiledCalls.addAll(other.compiledCalls);
        add(other.draws);
        add(other.settings);
        other.obstacle.ifPresent(this::add);
        return this;
    }

    /** A copy in which each of the listed effects counts as another. */
    Effects counting(Effect replacement, Effect... replaced) {
        Effects copy = without(replaced);
        Arrays.stream(replaced).filter(this::has).forEach(effect -> copy.add(cause(effect), replacement));
        return copy;
    }

    Effects without(Effect... dropped) {
        Effects copy = new Effects().addAll(this);
        Arrays.stream(dropped).forEach(copy.causes::remove);
        return copy;
    }

    /** A copy whose causes tell the way to them, as in "calls f, which uses ...". */
    Effects through(String step) {
        Effects copy = new Effects().addAll(this);
        copy.causes.replaceAll(
                (effect, cause) -> cause.length() > MAX_CAUSE_LENGTH ? cause : step + ", which " + cause);
        return copy;
    }

    /** What these effects amount to inside a node, where the proxy can neither route nor rewrite. */
    Effects insideNode() {
        return counting(Effect.HIDDEN_SHARDS, Effect.SHARDED, Effect.KEYED_CALL, Effect.DECLARED_SHARDS)
                .counting(Effect.UNROUTABLE, Effect.WRITES_REFERENCE, Effect.LOCKS_EVERY_COPY, Effect.CHANGES_SCHEMA)
                .counting(
                        Effect.NEEDS_HOME,
                        Effect.UNSHARDED,
                        Effect.LOCKS_REFERENCE,
                        Effect.DEFAULT_NEEDS_HOME,
                        Effect.RECALLS_SEQUENCES,
                        Effect.CHANGES_TEMPORARY_OBJECTS)
                .counting(Effect.NODE_TIME, Effect.TRANSACTION_TIME)
                .keeping(this, Effect.CHANGES_TEMPORARY_OBJECTS);
    }

    /** Those that outlast a statement in its session or its server. */
    Effects onSession() {
        Effects effects = new Effects();
        effects.add(settings);
        Stream.of(
                        Effect.CHANGES_SETTINGS,
                        Effect.HIDDEN_SETTINGS,
                        Effect.LEAVES_STATE,
                        Effect.RELOADS,
                        Effect.LOGICAL_SLOT)
                .forEach(effect -> effects.keeping(this, effect));
        return effects;
    }

    /** Takes one effect back from the original. */
    Effects keeping(Effects original, Effect effect) {
        return original.has(effect) ? add(original.cause(effect), effect) : this;
    }
}
