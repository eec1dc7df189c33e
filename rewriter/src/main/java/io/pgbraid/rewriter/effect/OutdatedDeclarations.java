package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.View;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/**
 * A declaration is the user's word about the code as it was: the routine's body, and the routines and views through
 * which it reaches sharded tables. This finds the declarations that a change of schema has left without that code.
 */
public final class OutdatedDeclarations {
    private final Catalog before;
    private final Scope after;

    /** @param cause a phrase that has the routine as its subject */
    public record Outdated(Routine routine, String cause) {}

    public OutdatedDeclarations(Catalog before, Scope after) {
        this.before = before;
        this.after = after;
    }

    public List<Outdated> find() {
        Catalog catalog = after.catalog();
        if ((catalog.sharesCodeWith(before) || catalog.routines().stream().noneMatch(this::isNew))
                && catalog.differingFrom(before).stream().noneMatch(this::isRedefined)) {
            return List.of();
        }
        return catalog.routines().stream()
                .filter(routine -> routine.distribution().isPresent())
                .flatMap(routine -> causeFor(routine).map(cause -> new Outdated(routine, cause)).stream())
                .toList();
    }

    private boolean isNew(Routine routine) {
        return before.routine(routine.oid())
                .filter(old ->
                        old.source().equals(routine.source()) && old.language().equals(routine.language()))
                .isEmpty();
    }

    private boolean isRedefined(Relation relation) {
        Optional<String> definition = relation.view().map(View::definition);
        return definition.isPresent()
                && !definition.equals(
                        before.relation(relation.oid()).flatMap(Relation::view).map(View::definition));
    }

    /** Triggers and policies are not followed, since they are judged with their tables. */
    private Optional<String> causeFor(Routine declared) {
        if (isNew(declared)) {
            return Optional.of("has a new body");
        }
        Catalog catalog = after.catalog();
        Vertex root = new Vertex(new Vertex.Running(declared.oid()), Vertex.Viewpoint.of(after));
        Set<Vertex> seen = new HashSet<>(Set.of(root));
        Deque<Vertex> pending = new ArrayDeque<>(seen);
        while (!pending.isEmpty()) {
            Vertex vertex = pending.remove();
            Optional<String> change = changeOf(vertex.subject());
            if (change.isPresent()
                    && CallGraph.effectsOf(vertex, catalog)
                            .hasAny(Effect.SHARDED, Effect.HIDDEN_SHARDS, Effect.DECLARED_SHARDS)) {
                return change;
            }
            UseResolver resolver = new UseResolver(catalog, vertex.viewpoint(), callee -> {
                if (isCode(callee.subject()) && seen.add(callee)) {
                    pending.add(callee);
                }
                return CallGraph.effectsOf(callee, catalog);
            });
            new CatalogCode(resolver).effectsOf(vertex.subject());
        }
        return Optional.empty();
    }

    private static boolean isCode(Vertex.Subject subject) {
        return subject instanceof Vertex.Reading reading
                ? reading.relation().kind() == Relation.Kind.VIEW
                : !(subject instanceof Vertex.Writing);
    }

    private Optional<String> changeOf(Vertex.Subject subject) {
        if (subject instanceof Vertex.Running running) {
            return after.catalog()
                    .routine(running.routine())
                    .filter(this::isNew)
                    .map(callee -> "calls the new body of " + callee.schema() + "." + callee.name());
        }
        return subject instanceof Vertex.Reading reading && isRedefined(reading.relation())
                ? Optional.of("reads the new definition of view " + reading.relation())
                : Optional.empty();
    }
}
