package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.ForeignKey;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.syntax.Statement;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;

/**
 * PostgreSQL checks foreign keys, and cascades, when a whole statement ends. This tells where it would show if that
 * happened between two of the statement's writes.
 */
final class ForeignKeyOrder {
    private final Scope scope;
    private final Catalog catalog;

    ForeignKeyOrder(Scope scope) {
        this.scope = scope;
        this.catalog = scope.catalog();
    }

    /** Whether a child may be stored before its parent, or a parent be removed before its child. */
    boolean matters(Statement.Write earlier, Statement.Write later) {
        boolean childFirst = keysTo(later)
                .anyMatch(key -> writes(earlier, key.table())
                        && stores(earlier, key.columns())
                        && stores(later, key.referencedColumns()));
        boolean parentFirst = !(later instanceof Statement.Insert)
                && keysTo(earlier).anyMatch(key -> writes(later, key.table()) && removes(earlier, key));
        return childFirst || parentFirst || cascadesInto(earlier, later);
    }

    /** Whether a cascade from the earlier write may change the rows that the later one looks for. */
    boolean cascadesInto(Statement.Write earlier, Statement.Write later) {
        Set<Long> reached = new HashSet<>();
        keysTo(earlier)
                .filter(key -> removes(earlier, key)
                        && (earlier instanceof Statement.Delete ? key.onDelete() : key.onUpdate()).changesRows())
                .forEach(key -> follow(key, reached));
        return !(later instanceof Statement.Insert) && reached.stream().anyMatch(table -> writes(later, table));
    }

    /** Whether the write's cascades delete rows, and set no column. */
    boolean onlyDeletes(Statement.Write write) {
        return write instanceof Statement.Delete
                && keysTo(write)
                        .allMatch(key -> key.onDelete() == ForeignKey.Action.CASCADE
                                || !key.onDelete().changesRows());
    }

    private void follow(ForeignKey key, Set<Long> reached) {
        if (reached.add(key.table())) {
            catalog.relation(key.table()).stream()
                    .flatMap(child -> catalog.foreignKeysTo(child).stream())
                    .filter(next ->
                            next.onDelete().changesRows() || next.onUpdate().changesRows())
                    .forEach(next -> follow(next, reached));
        }
    }

    private Optional<WriteTarget> targetOf(Statement.Write write) {
        return NameResolver.relation(write.table().name(), scope).map(named -> WriteTarget.of(named, scope));
    }

    private Stream<Relation> tablesOf(Statement.Write write) {
        return targetOf(write).stream().flatMap(target -> catalog.withDescendants(target.table()).stream());
    }

    private Stream<ForeignKey> keysTo(Statement.Write write) {
        return tablesOf(write).flatMap(table -> catalog.foreignKeysTo(table).stream());
    }

    private boolean writes(Statement.Write write, long table) {
        return tablesOf(write).anyMatch(own -> own.oid() == table);
    }

    private boolean stores(Statement.Write write, List<String> columns) {
        return write instanceof Statement.Insert || assigns(write, columns);
    }

    private boolean removes(Statement.Write write, ForeignKey key) {
        return write instanceof Statement.Delete
                || (write instanceof Statement.Update && assigns(write, key.referencedColumns()));
    }

    private boolean assigns(Statement.Write write, List<String> columns) {
        return write instanceof Statement.Update update
                && update.assignments().stream()
                        .flatMap(assignment -> assignment.targets().stream())
                        .map(column -> targetOf(write)
                                .map(target -> target.columnNames().get(column.column()))
                                .orElse(column.column()))
                        .anyMatch(columns::contains);
    }
}
