package io.pgbraid.coordinator.schema;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.ForeignKey;
import io.pgbraid.metadata.catalog.LayoutRules;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.TableElement;
import java.util.List;
import java.util.Optional;

/**
 * The home node checks a new foreign key against its own rows before the catalog shows the key. Where nodes cannot
 * enforce it, that check reports a violation that is none, which this replaces with the real cause.
 */
final class ForeignKeyErrors {
    private ForeignKeyErrors() {}

    static PgException explain(PgException error, SqlText text, Scope scope) {
        SqlStatement tree = Parser.parseAny(text);
        List<Relation> tables = Targets.of(tree).relations(scope);
        if (!error.sqlState().equals(SqlState.FOREIGN_KEY_VIOLATION) || tables.isEmpty()) {
            return error;
        }
        String name = error.fields().getOrDefault('n', "");
        return tree.descendants(TableElement.References.class).stream()
                .map(key -> refusal(name, tables.get(0), key, scope))
                .flatMap(Optional::stream)
                .findFirst()
                .orElse(error);
    }

    private static Optional<PgException> refusal(
            String name, Relation source, TableElement.References written, Scope scope) {
        return NameResolver.relation(written.table().parts(), scope).flatMap(target -> {
            ForeignKey key = new ForeignKey(
                    name,
                    source.oid(),
                    written.columns(),
                    target.oid(),
                    written.referenced().isEmpty() ? primaryKey(target) : written.referenced(),
                    ForeignKey.Action.NO_ACTION,
                    ForeignKey.Action.NO_ACTION,
                    List.of());
            return source.isUnsharded() && target.isSharded()
                    ? Optional.of(DataRules.filledSource(key, source, target))
                    : new LayoutRules(scope.catalog()).ofForeignKey(key);
        });
    }

    private static List<String> primaryKey(Relation table) {
        return table.primaryKey().stream().map(Column::name).toList();
    }
}
