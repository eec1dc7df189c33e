package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.TypeName;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** Resolves the names of relations and routines as a node would, once {@link CommonTables} has passed them by. */
public final class NameResolver {
    private static final Set<String> SYSTEM_SCHEMAS = Set.of("pg_catalog", "information_schema");

    private NameResolver() {}

    /** Empty for what the catalog leaves out: temporary and system relations, and names that mean nothing. */
    public static Optional<Relation> relation(List<String> name, Scope scope) {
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
        return name.size() == 1 ? scope.temporaryRelations().contains(name.get(0)) : isInTemporarySchema(name);
    }

    static boolean isInTemporarySchema(List<String> name) {
        return name.size() > 1 && name.get(name.size() - 2).startsWith("pg_temp");
    }

    /** For a name that {@link #relation} does not know. */
    static boolean isSystem(List<String> name, Scope scope) {
        return name.size() == 1
                ? scope.catalog().builtIns().relations().contains(name.get(0))
                : SYSTEM_SCHEMAS.contains(name.get(name.size() - 2));
    }

    /** Every overload of the user's that a call of this name could mean. */
    public static List<Routine> routines(List<String> name, Scope scope) {
        List<Routine> named = scope.catalog().routinesNamed(name.get(name.size() - 1));
        List<String> schemas = name.size() == 1 ? scope.searchPath() : List.of(name.get(name.size() - 2));
        return named.isEmpty()
                ? named
                : named.stream()
                        .filter(routine -> schemas.contains(routine.schema())
                                || (name.size() == 1 && routine.schema().equals("pg_catalog")))
                        .toList();
    }

    /** Whether the name may mean another type than PostgreSQL's own, as int4 does behind a schema that has one too. */
    public static boolean mayBeUsersType(TypeName type, Scope scope) {
        if (type.name().size() > 1) {
            return !mayBeBuiltIn(type.name());
        }
        List<String> earlier =
                scope.searchPath().subList(0, Math.max(0, scope.searchPath().indexOf("pg_catalog")));
        return isTemporary(type.name(), scope)
                || (!earlier.isEmpty()
                        && scope.catalog().types().stream()
                                .filter(own -> own.sqlName().contains(type.simpleName()))
                                .map(own -> parse(own.sqlName()))
                                .anyMatch(name -> earlier.contains(name.get(0))
                                        && last(name).equals(type.simpleName())));
    }

    private static String last(List<String> name) {
        return name.get(name.size() - 1);
    }

    /** Every search path has pg_catalog, whether it says so or not. */
    public static boolean mayBeBuiltIn(List<String> name) {
        return name.size() == 1 || name.get(name.size() - 2).equals("pg_catalog");
    }

    /** The scope of text that PostgreSQL printed, such as a view's definition, where all names are qualified. */
    public static Scope ofDefinitions(Scope scope) {
        return new Scope(
                scope.catalog(),
                scope.role(),
                List.of("pg_catalog"),
                Set.of(),
                scope.temporaryViews(),
                scope.charset(),
                true,
                scope.policyRoles());
    }
}
