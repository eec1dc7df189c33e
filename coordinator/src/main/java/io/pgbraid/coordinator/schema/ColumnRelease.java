package io.pgbraid.coordinator.schema;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.rewriter.effect.DynamicSql;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.ObjectKind;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.TableAction;
import io.pgbraid.rewriter.syntax.Unknown;
import java.util.Collection;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * PostgreSQL neither drops nor converts a column that a trigger names, and the guard names the shard key. So pgbraid's
 * triggers come off such a column first. The end of the {@link SchemaChange} puts them back.
 */
final class ColumnRelease {
    private static final String OF_TABLES = "SELECT pgbraid.detach_triggers($1, $2)";
    private static final String OF_TYPED_TABLES = """
            SELECT pgbraid.detach_triggers(ARRAY(
                SELECT pg_catalog.format('%s.%I', relnamespace::pg_catalog.regnamespace, relname)
                FROM pg_catalog.pg_class WHERE reloftype = pg_catalog.to_regtype($1)), $2)""";

    private final Scope scope;
    private final boolean inBlock;
    /** Whether a block may give a table or a column another name before it alters it. */
    private final boolean renames;

    private final List<SqlText> parts;

    /** @param column empty if it may be any */
    private record Release(String sql, String subject, Optional<String> column) {}

    /** @param parts the statements that change the schema; those of a DO block may have computed names */
    ColumnRelease(List<SqlText> parts, boolean inBlock, Scope scope) {
        this.parts = parts;
        this.scope = scope;
        this.inBlock = inBlock;
        this.renames = inBlock && parts.stream().anyMatch(text -> text.is(0, "alter") && hasWord("rename", text));
    }

    /** Call just before the statement runs on these nodes, whose table locks this takes. */
    void run(NodeCalls calls, Collection<NodeId> nodes) {
        parts.stream()
                .flatMap(this::releasesFor)
                .distinct()
                .forEach(release -> calls.write(nodes, release.sql(), release.subject(), release.column()));
    }

    private Stream<Release> releasesFor(SqlText text) {
        if (!(Parser.parseAny(text) instanceof Ddl.Alter alter)) {
            return Stream.empty();
        }
        if (alter.subject().kind() == ObjectKind.TYPE && hasWord("cascade", text)) {
            return Stream.of(
                    new Release(OF_TYPED_TABLES, alter.subject().name().span().text(text), Optional.empty()));
        }
        if (!(alter instanceof Ddl.AlterRelation relation)) {
            return Stream.empty();
        }
        List<String> tables = tablesOf(relation).map(Relation::qualifiedName).toList();
        return relation.actions().stream()
                .filter(action -> !tables.isEmpty())
                .flatMap(action -> columnOf(action, text))
                .map(column -> column.filter(name -> !renames && !(inBlock && DynamicSql.mayBeComputed(name))))
                .map(column -> new Release(OF_TABLES, TextArray.format(tables), column));
    }

    private static boolean hasWord(String word, SqlText text) {
        return hasWord(word, new Span(0, text.size()), text);
    }

    private static boolean hasWord(String word, Span span, SqlText text) {
        return IntStream.range(span.from(), span.to()).anyMatch(token -> text.is(token, word));
    }

    private static Stream<Optional<String>> columnOf(TableAction action, SqlText text) {
        if (action instanceof TableAction.ChangeType change) {
            return Stream.of(Optional.of(change.column()));
        }
        int token = action.span().from();
        if (text.is(token, "drop") && !text.is(token + 1, "constraint")) {
            token += text.is(token + 1, "column") ? 2 : 1;
            token += text.is(token, "if") && text.is(token + 1, "exists") ? 2 : 0;
            return Stream.of(Optional.of(text.name(token)));
        }
        return action instanceof Unknown && hasWord("type", action.span(), text)
                ? Stream.of(Optional.empty())
                : Stream.empty();
    }

    /** A block may set the search path, or rename a table, before it alters one. */
    private Stream<Relation> tablesOf(Ddl.AlterRelation alter) {
        String name = alter.subject().name().simpleName();
        List<Relation> named = Targets.of(alter).relations(scope);
        Stream<Relation> tables = named.isEmpty() && inBlock
                ? scope.catalog().relations().stream()
                        .filter(table -> renames || DynamicSql.mayMean(name, table.name()))
                : named.stream();
        return tables.filter(Relation::isSharded);
    }
}
