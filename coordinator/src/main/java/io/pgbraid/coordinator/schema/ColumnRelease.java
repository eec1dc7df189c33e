package io.pgbraid.coordinator.schema;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.rewriter.effect.DynamicSql;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Ddl;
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
    private static final String DETACH = "SELECT pgbraid.detach_triggers($1, $2)";

    private final List<Release> releases;

    /** @param column empty if it may be any */
    private record Release(List<Relation> tables, Optional<String> column) {}

    /** @param parts the statements that change the schema; those of a DO block may have computed names */
    ColumnRelease(List<SqlText> parts, boolean inBlock, Scope scope) {
        boolean renames = inBlock && parts.stream().anyMatch(ColumnRelease::renames);
        releases = parts.stream()
                .flatMap(text -> Parser.parseAny(text) instanceof Ddl.AlterRelation alter
                        ? alter.actions().stream()
                                .flatMap(action -> columnOf(action, text))
                                .map(column -> new Release(
                                        tablesOf(alter, inBlock, renames, scope),
                                        column.filter(
                                                name -> !renames && !(inBlock && DynamicSql.mayBeComputed(name)))))
                        : Stream.empty())
                .filter(release -> !release.tables().isEmpty())
                .distinct()
                .toList();
    }

    private static boolean renames(SqlText text) {
        return text.is(0, "alter") && hasWord("rename", new Span(0, text.size()), text);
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
    private static List<Relation> tablesOf(Ddl.AlterRelation alter, boolean inBlock, boolean renames, Scope scope) {
        String name = alter.subject().name().simpleName();
        List<Relation> named = Targets.of(alter).relations(scope);
        Stream<Relation> tables = named.isEmpty() && inBlock
                ? scope.catalog().relations().stream()
                        .filter(table -> renames || DynamicSql.mayMean(name, table.name()))
                : named.stream();
        return tables.filter(table -> !table.isUnsharded()).toList();
    }

    /** Call just before the statement runs on these nodes, whose table locks this takes. */
    void run(NodeCalls calls, Collection<NodeId> nodes) {
        for (Release release : releases) {
            calls.write(
                    nodes,
                    DETACH,
                    TextArray.format(release.tables().stream()
                            .map(Relation::qualifiedName)
                            .toList()),
                    release.column());
        }
    }
}
