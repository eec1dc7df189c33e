package io.pgbraid.coordinator.schema;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.ForeignKey;
import io.pgbraid.metadata.catalog.Index;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.RelationNames;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;

/**
 * The home node checks a new foreign key against its own rows before the catalog shows the key. Where nodes cannot
 * enforce it, that check reports a violation that is none, which this replaces with the real cause.
 */
final class ForeignKeyErrors {
    private ForeignKeyErrors() {}

    static PgException explain(PgException error, SqlText text, Scope scope) {
        List<Relation> tables = Targets.of(text).relations(scope);
        if (!error.sqlState().equals(SqlState.FOREIGN_KEY_VIOLATION) || tables.isEmpty()) {
            return error;
        }
        String name = error.fields().getOrDefault('n', "");
        return IntStream.range(0, text.size())
                .filter(token -> text.matches(token, "foreign", "key"))
                .mapToObj(token -> refusal(name, tables.get(0), text, token + 2, scope))
                .flatMap(Optional::stream)
                .findFirst()
                .orElse(error);
    }

    private static Optional<PgException> refusal(String name, Relation source, SqlText text, int columns, Scope scope) {
        int named = UtilityTokens.closing(text, columns) + 2;
        return RelationNames.resolve(UtilityTokens.dottedName(text, named), scope)
                .flatMap(target -> {
                    List<String> listed = UtilityTokens.nameList(text, UtilityTokens.afterName(text, named));
                    ForeignKey key = new ForeignKey(
                            name,
                            source.oid(),
                            UtilityTokens.nameList(text, columns),
                            target.oid(),
                            listed.isEmpty() ? primaryKey(target) : listed,
                            ForeignKey.Action.NO_ACTION,
                            ForeignKey.Action.NO_ACTION,
                            List.of());
                    return source.isUnsharded() && target.isSharded()
                            ? Optional.of(DataRules.filledSource(key, source, target))
                            : new LayoutRules(scope.catalog()).ofForeignKey(key);
                });
    }

    private static List<String> primaryKey(Relation table) {
        return table.indexes().stream()
                .filter(index -> index.kind() == Index.Kind.PRIMARY_KEY)
                .flatMap(index -> index.columns().stream())
                .toList();
    }
}
