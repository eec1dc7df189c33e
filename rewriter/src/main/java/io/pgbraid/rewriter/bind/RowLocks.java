package io.pgbraid.rewriter.bind;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.algebra.Apply;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgLock;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.RowLock;
import io.pgbraid.rewriter.algebra.TableRead;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.syntax.Query;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rel.core.Project;

/** Makes one {@link RowLock} of the locking clauses that cover a table or a view. */
final class RowLocks {
    private static final List<String> STRENGTHS = List.of("KEY SHARE", "SHARE", "NO KEY UPDATE", "UPDATE");
    private static final List<String> WAITING = List.of("", "SKIP LOCKED", "NOWAIT");

    private final Source source;
    private final List<Query.Locking> clauses;

    RowLocks(Source source, List<Query.Locking> clauses) {
        this.source = source;
        this.clauses = clauses;
    }

    Optional<RowLock> onTable(Relation table) {
        if (clauses.isEmpty()) {
            return Optional.empty();
        }
        List<String> key = Stream.concat(
                        Stream.of(table.primaryKey().stream().map(Column::name).toList()), table.uniqueKeys().stream())
                .filter(names -> !names.isEmpty()
                        && names.stream()
                                .allMatch(
                                        name -> table.column(name).orElseThrow().notNull()))
                .findFirst()
                .orElse(List.of());
        List<String> referable =
                table.uniqueKeys().stream().flatMap(List::stream).distinct().toList();
        return Optional.of(new RowLock(
                highest(STRENGTHS, Query.Locking::strength),
                highest(WAITING, Query.Locking::waiting),
                clauses.get(0).span().from(),
                mayReadAddresses(table, source),
                named(table, key),
                named(table, referable),
                table.kind() == Relation.Kind.PARTITIONED_TABLE
                        || !table.parents().isEmpty(),
                copiesOf(table)));
    }

    /** Only the strongest lock conflicts with the one that the check of a foreign key takes. */
    private Optional<RowLock.Copies> copiesOf(Relation table) {
        Catalog catalog = source.scope.catalog();
        List<List<RowLock.NamedColumn>> keys = catalog.foreignKeysFromShards(table).stream()
                .map(key -> named(table, key.referencedColumns()))
                .distinct()
                .toList();
        return keys.isEmpty() || !highest(STRENGTHS, Query.Locking::strength).equals("UPDATE")
                ? Optional.empty()
                : Optional.of(new RowLock.Copies(catalog.otherNodeIds(), keys));
    }

    /**
     * For a view that nodes read by name, and which so hides the addresses of its rows. Empty unless it shows a key of
     * each table.
     *
     * @param rows its definition, bound with the clauses that cover it
     */
    static Optional<RowLock> onView(Relation view, RelNode rows) {
        List<RowLock.NamedColumn> key = new ArrayList<>();
        for (TableRead table : lockedIn(rows).toList()) {
            List<Integer> shown = table.access().lock().orElseThrow().key().stream()
                    .map(column -> position(rows, table, column.name()))
                    .toList();
            if (shown.isEmpty() || shown.contains(-1)) {
                return Optional.empty();
            }
            shown.forEach(column -> key.add(new RowLock.NamedColumn(
                    view.columns().get(column).name(), Relations.types(rows).get(column))));
        }
        return lockedIn(rows)
                .findFirst()
                .flatMap(table -> table.access().lock())
                .map(first -> new RowLock(
                        first.strength(),
                        first.waiting(),
                        first.rank(),
                        false,
                        key,
                        key,
                        false,
                        first.copies()
                                .filter(unused -> lockedIn(rows).count() == 1)
                                .map(copies -> new RowLock.Copies(copies.nodes(), List.of(key)))));
    }

    /** Whether the role has no need of the rights of a view's owner, and so can follow the view's rows by address. */
    static boolean mayLockTablesOf(Relation view, RelNode rows, Source source) {
        Set<Relation> below =
                new HashSet<>(new EffectAnalyzer(source.scope).ofRead(view).relations());
        below.remove(view);
        return lockedIn(rows)
                        .allMatch(table -> table.access().lock().orElseThrow().byAddress())
                && below.stream().noneMatch(Relation::rowSecurity)
                && source.types.holds(below.stream()
                        .flatMap(table -> Stream.of(has("SELECT", table), has("UPDATE", table)))
                        .collect(Collectors.joining(" AND ")));
    }

    private static String has(String privilege, Relation table) {
        return "pg_catalog.has_table_privilege(%d::pg_catalog.oid, '%s') AND pg_catalog.has_schema_privilege(%s, 'USAGE')"
                .formatted(table.oid(), privilege, Quoting.literal(table.schema()));
    }

    private static Stream<TableRead> lockedIn(RelNode relation) {
        return relation instanceof TableRead table
                ? Stream.of(table).filter(PgLock::awaitsLock)
                : relation.getInputs().stream().flatMap(RowLocks::lockedIn);
    }

    /** Where a relation returns a column of one of its tables unchanged, or -1. */
    private static int position(RelNode relation, TableRead table, String column) {
        if (relation instanceof TableRead read) {
            return read.equals(table) ? read.names().indexOf(column) : -1;
        } else if (relation instanceof Project project) {
            int below = position(project.getInput(), table, column);
            return below < 0 ? -1 : project.getProjects().indexOf(Relations.column(project.getInput(), below));
        } else if (relation instanceof PgJoin join && join.kind() == JoinKind.INNER) {
            int right = position(join.right(), table, column);
            return right < 0 ? position(join.left(), table, column) : Relations.width(join.left()) + right;
        }
        boolean appends = relation instanceof Filter || relation instanceof PgJoin || relation instanceof Apply;
        return appends ? position(relation.getInput(0), table, column) : -1;
    }

    /** Of several clauses, the strongest counts, and the one that waits least. */
    private String highest(List<String> scale, Function<Query.Locking, String> word) {
        return clauses.stream()
                .map(word)
                .max(Comparator.comparingInt(scale::indexOf))
                .orElseThrow();
    }

    private List<RowLock.NamedColumn> named(Relation table, List<String> names) {
        return names.stream()
                .map(name -> new RowLock.NamedColumn(
                        name, source.types.of(table.column(name).orElseThrow())))
                .toList();
    }

    /** Reading ctid takes SELECT on the whole table, and following it takes that on the row's own partition. */
    static boolean mayReadAddresses(Relation table, Source source) {
        String condition = source.scope.catalog().withDescendants(table).stream()
                .filter(part -> !part.owner().equals(source.scope.role()))
                .map(part -> has("SELECT", part))
                .collect(Collectors.joining(" AND "));
        return condition.isEmpty() || source.types.holds(condition);
    }
}
