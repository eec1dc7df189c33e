package io.pgbraid.coordinator.schema;

import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.ObjectKind;
import io.pgbraid.rewriter.syntax.ObjectName;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.Utility;
import io.pgbraid.rewriter.write.Edits;
import java.util.List;
import java.util.stream.Collectors;

/**
 * The existing objects that a utility statement acts on, as far as they decide which nodes it goes to. Those of
 * {@code CREATE INDEX i ON t} and {@code DROP TRIGGER g ON t} are the table t.
 *
 * @param kind TABLE also where any relation will do
 */
record Targets(ObjectKind kind, List<ObjectName> names) {
    static Targets of(SqlStatement tree) {
        if (tree instanceof Utility.Truncate truncate) {
            return new Targets(ObjectKind.TABLE, truncate.tables());
        } else if (tree instanceof Utility.Lock lock) {
            return new Targets(ObjectKind.TABLE, lock.tables());
        } else if (tree instanceof Utility.Maintenance maintenance) {
            return new Targets(maintenance.kind(), maintenance.targets());
        } else if (tree instanceof Ddl ddl) {
            ObjectName table = ddl.subject().table();
            return table != null
                    ? new Targets(ObjectKind.TABLE, List.of(table))
                    : new Targets(
                            ddl.subject().kind(),
                            ddl instanceof Ddl.Create
                                    ? List.of()
                                    : ddl.subject().names());
        }
        return new Targets(ObjectKind.TABLE, List.of());
    }

    /** Those that the catalog knows. */
    List<Relation> relations(Scope scope) {
        return names.stream()
                .filter(name -> kind.isRelation())
                .flatMap(name -> NameResolver.relation(name.parts(), scope).stream())
                .toList();
    }

    /** The statement with only some of its list. */
    String keeping(List<ObjectName> kept, SqlText text) {
        Span list = new Span(
                names.get(0).span().from(), names.get(names.size() - 1).span().to());
        return new Edits()
                .replace(list, kept.stream().map(name -> name.span().text(text)).collect(Collectors.joining(", ")))
                .apply(text);
    }
}
