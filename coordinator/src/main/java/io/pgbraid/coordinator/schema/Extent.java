package io.pgbraid.coordinator.schema;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.ObjectKind;
import io.pgbraid.rewriter.syntax.SqlStatement;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * How far a statement's changes can reach. This decides how much of the catalog is read after it, and never what is
 * allowed. Which relations it did change shows in its locks.
 *
 * @param words all names and keywords of the statement
 */
record Extent(Reach reach, Set<String> words) {
    static final Extent EVERYTHING = new Extent(Reach.EVERYTHING, Set.of());
    static final Extent RELATIONS = new Extent(Reach.RELATIONS, Set.of());

    private static final Set<ObjectKind> PARTS = Set.of(ObjectKind.TRIGGER, ObjectKind.POLICY, ObjectKind.RULE);
    private static final Set<ObjectKind> DEFINITIONS =
            Set.of(ObjectKind.TYPE, ObjectKind.DOMAIN, ObjectKind.AGGREGATE, ObjectKind.SCHEMA, ObjectKind.STATISTICS);

    enum Reach {
        /** Comments and privileges, which the catalog does not hold. */
        NOTHING,
        /** The relations that it is the first of its transaction to lock. */
        NEW_RELATIONS,
        /** Those, and the ones that it names. */
        NAMED_RELATIONS,
        /** Any that its transaction has locked. */
        RELATIONS,
        /** Schemas, routines and types, and the relations that it names. */
        CODE,
        /** Routines and types, and any relation that its transaction has locked. */
        CASCADE,
        /** Anything, so no other change may be open beside it. */
        EVERYTHING
    }

    static Extent of(SqlText text, SqlStatement tree) {
        Set<String> words = IntStream.range(0, text.size())
                .filter(token -> text.kind(token).isName())
                .mapToObj(text::name)
                .collect(Collectors.toSet());
        return new Extent(tree instanceof Ddl ddl ? reachOf(ddl, text, words) : Reach.EVERYTHING, words);
    }

    private static Reach reachOf(Ddl ddl, SqlText text, Set<String> words) {
        ObjectKind kind = ddl.subject().kind();
        if (ddl instanceof Ddl.Comment) {
            return Reach.NOTHING;
        }
        if (ddl instanceof Ddl.Grant) {
            boolean named = kind.isRelation() || kind.isRoutine() || DEFINITIONS.contains(kind);
            if (kind == ObjectKind.SCHEMA) {
                // A right on a schema changes what search paths mean.
                return words.contains("in") ? Reach.EVERYTHING : Reach.CODE;
            }
            return named ? Reach.NOTHING : Reach.EVERYTHING;
        }
        boolean ofRelation = kind.isRelation() || PARTS.contains(kind);
        if (!(ofRelation || kind.isRoutine() || DEFINITIONS.contains(kind)) || text.matches(2, "all", "in")) {
            return Reach.EVERYTHING;
        }
        if (ddl instanceof Ddl.CreateTable) {
            return Reach.NEW_RELATIONS;
        }
        if (ddl instanceof Ddl.Create) {
            return ofRelation ? Reach.NAMED_RELATIONS : holdsStatements(kind, text) ? Reach.EVERYTHING : Reach.CODE;
        }
        if (ddl instanceof Ddl.Drop) {
            return words.contains("cascade")
                    ? Reach.CASCADE
                    : !ofRelation ? Reach.CODE : kind == ObjectKind.INDEX ? Reach.RELATIONS : Reach.NAMED_RELATIONS;
        }
        if (!(ddl instanceof Ddl.Alter)) {
            return Reach.EVERYTHING;
        }
        if (ofRelation) {
            return words.contains("drop") && words.contains("cascade")
                    ? Reach.CASCADE
                    : hasAny(words, "attach", "detach", "inherit", "type") ? Reach.RELATIONS : Reach.NAMED_RELATIONS;
        }
        boolean keepsNames = kind.isRoutine()
                ? !hasAny(words, "rename", "schema")
                : text.matches(text.size() - 3, "owner", "to") || addsValue(text);
        return keepsNames ? Reach.CODE : Reach.EVERYTHING;
    }

    private static boolean holdsStatements(ObjectKind kind, SqlText text) {
        return kind == ObjectKind.SCHEMA
                && IntStream.range(1, text.size()).anyMatch(at -> text.is(at, "create") || text.is(at, "grant"));
    }

    private static boolean addsValue(SqlText text) {
        return IntStream.range(0, text.size()).anyMatch(token -> text.matches(token, "add", "value"));
    }

    private static boolean hasAny(Set<String> words, String... wanted) {
        return Stream.of(wanted).anyMatch(words::contains);
    }

    boolean isEverything() {
        return reach == Reach.EVERYTHING;
    }

    boolean includesCode() {
        return reach == Reach.CODE || reach == Reach.CASCADE;
    }

    /** Whether it may give a routine a new body, or a view a new query. */
    boolean definesCode() {
        return words.contains("create") && (reach == Reach.CODE || words.contains("view"));
    }

    /** Whether a table, a column or a routine that the layout names may lose that name. */
    boolean mayRemove() {
        return reach != Reach.NOTHING && hasAny(words, "drop", "rename", "schema");
    }

    /** The argument of {@code pgbraid.touched_relations}. */
    Optional<String> names() {
        return switch (reach) {
            case NOTHING, NEW_RELATIONS -> Optional.of("{}");
            case NAMED_RELATIONS, CODE -> Optional.of(TextArray.format(words));
            default -> Optional.empty();
        };
    }

    /**
     * Whether the statement may do different things on two nodes, if these commits came after its run on one and before its
     * run on the other. A DROP TABLE IF EXISTS is an example. Its locks order all that is about the objects that it found.
     */
    boolean dependsOnCommits(Catalog older, Catalog newer) {
        return reach == Reach.CASCADE
                || Stream.concat(older.namesMissingFrom(newer), newer.namesMissingFrom(older))
                        .anyMatch(words::contains)
                || (words.contains("like")
                        && newer.differingFrom(older).stream()
                                .map(Relation::name)
                                .anyMatch(words::contains));
    }
}
