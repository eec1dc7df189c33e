package io.pgbraid.rewriter.effect;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.metadata.catalog.View;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** A vertex of the call graph: something in the catalog that runs code, as code under one search path meets it. */
record Vertex(Subject subject, Viewpoint viewpoint) {
    sealed interface Subject {}

    /** @param routine its OID */
    record Running(long routine) implements Subject {}

    /** The body of a routine that may put any schema first in the search path. */
    record RunningOnAnyPath(long routine) implements Subject {}

    record Reading(Relation relation) implements Subject {}

    record Writing(Relation relation, Trigger.Event event) implements Subject {}

    /**
     * The part of a scope that effects depend on. It leaves out the catalog, so that a cache can let go of that.
     *
     * @param ownSchema what {@code "$user"} stands for; empty if there is no such schema, so that roles share vertices
     */
    record Viewpoint(
            List<String> searchPath,
            Set<String> temporaryRelations,
            Map<String, View> temporaryViews,
            String ownSchema,
            boolean standardStrings) {
        static Viewpoint of(Scope scope) {
            return new Viewpoint(
                    scope.searchPath(),
                    scope.temporaryRelations(),
                    scope.temporaryViews(),
                    scope.catalog().hasSchema(scope.role()) ? scope.role() : "",
                    scope.standardStrings());
        }

        /** A routine's own search path also holds for all that it calls. */
        Viewpoint under(List<String> path) {
            return new Viewpoint(
                    path.stream()
                            .map(schema -> schema.equals("$user") ? ownSchema : schema)
                            .toList(),
                    Set.of(),
                    temporaryViews,
                    ownSchema,
                    standardStrings);
        }

        Scope in(Catalog catalog) {
            return new Scope(
                    catalog,
                    ownSchema,
                    searchPath,
                    temporaryRelations,
                    temporaryViews,
                    UTF_8,
                    standardStrings,
                    Map.of());
        }
    }
}
