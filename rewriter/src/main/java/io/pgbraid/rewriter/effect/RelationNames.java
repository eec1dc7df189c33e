package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** Resolves a relation's name as a node would. */
public final class RelationNames {
    private RelationNames() {}

    /** Empty for what the catalog leaves out: temporary and system relations, and names that mean nothing. */
    public static Optional<Relation> resolve(List<String> name, Scope scope) {
        String simple = name.get(name.size() - 1);
        if (name.size() > 1) {
            return scope.catalog().relation(name.get(name.size() - 2), simple);
        }
        return isTemporary(name, scope) ? Optional.empty() : scope.catalog().resolve(simple, scope.searchPath());
    }

    /** The parts of a name given as text, as to a regclass argument. */
    public static List<String> parse(String name) {
        SqlText text = Lexer.tokenize(name);
        return text.is(1, ".") ? List.of(text.name(0), text.name(2)) : List.of(text.name(0));
    }

    public static boolean isTemporary(List<String> name, Scope scope) {
        return name.size() == 1
                ? scope.temporaryRelations().contains(name.get(0))
                : name.get(name.size() - 2).startsWith("pg_temp");
    }

    /** The scope of text that PostgreSQL printed, such as a view's definition, where all names are qualified. */
    public static Scope ofDefinitions(Scope scope) {
        return new Scope(scope.catalog(), scope.role(), List.of("pg_catalog"), Set.of(), scope.charset(), true);
    }
}
