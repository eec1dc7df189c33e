package io.pgbraid.rewriter.overlay;

import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/** The system relations and functions that clients read through the overlay, by name. */
final class Overlay {
    private static final String STANDARD_SCHEMA = "information_schema";

    private final Map<String, OverlaidRelation> relations = new HashMap<>();
    private final Set<String> functions;

    /** @param functions those of pg_catalog for which schema pgbraid has one of the same name and types */
    Overlay(List<OverlaidRelation> relations, Set<String> functions) {
        relations.forEach(relation -> this.relations.put(relation.name(), relation));
        this.functions = functions;
    }

    /** Spares all other statements a parse. */
    boolean mayConcern(SqlText text, Scope scope) {
        for (int token = 0; token < text.size(); token++) {
            String name = text.name(token);
            OverlaidRelation relation = relations.get(name);
            if (functions.contains(name)
                    || (relation != null
                            && (!relation.schema().equals(STANDARD_SCHEMA)
                                    || text.name(token - 2).equals(STANDARD_SCHEMA)
                                    || scope.searchPath().contains(STANDARD_SCHEMA)))) {
                return true;
            }
        }
        return false;
    }

    /** For a name that means no WITH query. A client's own table may come first in the search path. */
    Optional<OverlaidRelation> relation(List<String> name, Scope scope) {
        String simple = name.get(name.size() - 1);
        OverlaidRelation relation = relations.get(simple);
        if (relation == null || NameResolver.isTemporary(name, scope)) {
            return Optional.empty();
        }
        List<String> schemas = name.size() > 1 ? List.of(name.get(name.size() - 2)) : scope.searchPath();
        return schemas.stream()
                .filter(schema -> schema.equals(relation.schema())
                        || scope.catalog().relation(schema, simple).isPresent())
                .findFirst()
                .filter(relation.schema()::equals)
                .map(schema -> relation);
    }

    boolean replacesFunction(List<String> name, Scope scope) {
        return functions.contains(name.get(name.size() - 1))
                && NameResolver.mayBeBuiltIn(name)
                && NameResolver.routines(name, scope).isEmpty();
    }
}
