package io.pgbraid.rewriter.bind;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Index;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.View;
import io.pgbraid.metadata.statistics.TableStatistics;
import io.pgbraid.metadata.value.ResultColumn;
import io.pgbraid.rewriter.algebra.Behavior;
import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.Estimate;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.PgLimit;
import io.pgbraid.rewriter.algebra.PgLock;
import io.pgbraid.rewriter.algebra.PgSort;
import io.pgbraid.rewriter.algebra.PgType;
import io.pgbraid.rewriter.algebra.PseudoColumns;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.RowLock;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.algebra.TableRead;
import io.pgbraid.rewriter.deparse.Aliases;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.SortKey;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.write.PinnedTime;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.StringJoiner;
import java.util.TreeMap;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;

/** Binds a name in FROM: a table, a view or a WITH query. */
final class TableBinder {
    private static final double UNKNOWN_ROWS = 1000;
    private static final double UNKNOWN_DISTINCT = 200;
    private static final Map<String, Integer> SYSTEM_COLUMNS = new TreeMap<>(
            Map.of("tableoid", ObjectIds.OID, "ctid", 27, "xmin", 28, "xmax", 28, "cmin", 29, "cmax", 29));

    private final Source source;

    TableBinder(Source source) {
        this.source = source;
    }

    BoundFrom bind(FromItem.Table table, OuterScope outer, List<Query.Locking> locks) {
        EntryBuilder entry = new EntryBuilder(source, table.visibleName(), table.alias());
        CommonRows common = outer.commonTables().find(table).orElse(null);
        if (common != null) {
            return entry.of(common.readFrom(outer), Optional.empty());
        }
        Optional<Relation> known = NameResolver.relation(table.name(), source.scope);
        String name = known.map(relation -> Aliases.spell(relation.schema()) + "." + Aliases.spell(relation.name()))
                .orElseGet(() -> table.name().stream().map(Aliases::spell).collect(Collectors.joining(".")));
        TableRead.Access access = new TableRead.Access(
                (table.only() ? "ONLY " : "") + name,
                table.visibleName(),
                sample(table),
                known.filter(relation -> relation.kind() != Relation.Kind.VIEW)
                        .flatMap(new RowLocks(source, locks)::onTable),
                known.map(TableBinder::indexes).orElse(List.of()),
                known.flatMap(Relation::sharding),
                known.filter(relation -> relation.kind() != Relation.Kind.VIEW)
                        .flatMap(source.binder.statistics::of)
                        .map(TableStatistics::columns)
                        .orElse(Map.of()));
        Supplier<ColumnType> rowType = () -> source.types.of(source.types
                .describe("SELECT COALESCE(t.*) FROM " + name + " t")
                .get(0)
                .type());
        if (known.isEmpty()) {
            // No other session can ask for the rows of a temporary table.
            if (!locks.isEmpty() && !source.scope.temporaryRelations().contains(table.simpleName())) {
                throw new Declined("a locking clause over a system table");
            }
            return entry.of(described(access), Optional.of(rowType));
        }
        Relation relation = known.get();
        if (relation.kind() == Relation.Kind.VIEW) {
            return entry.of(view(relation, access, locks), Optional.of(rowType));
        }
        BoundFrom rows = stored(relation, access, entry, rowType, isTracked(table, relation, access));
        return table.sampledRows()
                .filter(count -> relation.isSharded())
                .map(count -> sampled(rows, count))
                .orElse(rows);
    }

    private boolean isTracked(FromItem.Table table, Relation relation, TableRead.Access access) {
        return source.binder.cursorTables.include(table, access.lock().isPresent())
                && access.lock()
                        .map(RowLock::byAddress)
                        .orElseGet(() -> relation.isSharded() && RowLocks.mayReadAddresses(relation, source));
    }

    /** Each node samples the whole number of rows, so that number is drawn again from all of theirs. */
    private BoundFrom sampled(BoundFrom rows, Expression count) {
        RexNode number = new ScalarBinder(source, new Level(OuterScope.none(), Namespace.NONE), Map.of()).bind(count);
        if (!Expressions.behavior(number).equals(Behavior.PURE)) {
            throw PgException.refusal(
                    "a sample of several nodes needs a constant number of rows", "Pass the number as a parameter.");
        }
        Form random = new Form.Template(List.of("pg_catalog.random()"), "random", new Behavior(true, false, false));
        RelNode shuffled = PgSort.of(
                Relations.append(rows.relation(), List.of(Scalars.call(random, ColumnType.DOUBLE, List.of()))),
                List.of(SortKey.ascending(rows.width())));
        return new BoundFrom(
                new PgLimit(shuffled, PgLimit.NONE, Scalars.cast(number, ColumnType.BIGINT), List.of()), rows.names());
    }

    private String sample(FromItem.Table table) {
        Expression.Special sample = table.sample();
        if (sample == null) {
            return "";
        }
        if (!sample.descendants(Query.class).isEmpty()
                || !sample.descendants(Expression.ColumnReference.class).isEmpty()) {
            throw new Declined("a TABLESAMPLE that is no constant");
        }
        return source.spelling(sample.span());
    }

    private static List<Index> indexes(Relation relation) {
        return relation.indexes().stream().filter(index -> !index.partial()).toList();
    }

    /** A temporary or system relation, which only the home node knows. */
    private BoundQuery described(TableRead.Access access) {
        List<ResultColumn> columns = source.types.describe("SELECT * FROM " + access.table());
        List<String> names = columns.stream().map(ResultColumn::name).toList();
        List<ColumnType> types =
                columns.stream().map(column -> source.types.of(column.type())).toList();
        requireDefaultCollations(access.table(), names, types);
        Estimate estimate = Estimate.ofUnique(UNKNOWN_ROWS, names.size());
        return new BoundQuery(new TableRead(source.binder.cluster, access, names, types, Locus.HOME, estimate), names);
    }

    /**
     * Declines if a column has a collation of its own. Describe does not report collations, but any other than the
     * default makes PostgreSQL reject one of two probes with a conflict of collations.
     */
    private void requireDefaultCollations(String table, List<String> names, List<ColumnType> types) {
        StringJoiner keys = new StringJoiner(", ");
        for (int column = 0; column < names.size(); column++) {
            if (Objects.equals(
                            types.get(column).collation(), source.types.text().collation())
                    && source.mayRead(names.get(column))) {
                for (String collation : List.of("C", "POSIX")) {
                    keys.add("t.%s::text || (SELECT ''::text COLLATE %s)"
                            .formatted(Quoting.name(names.get(column)), Quoting.name(collation)));
                }
            }
        }
        if (keys.length() > 0 && !source.types.accepts("SELECT FROM " + table + " t ORDER BY " + keys)) {
            throw new Declined("a temporary or system column with a collation of its own");
        }
    }

    private BoundFrom stored(
            Relation relation,
            TableRead.Access access,
            EntryBuilder entry,
            Supplier<ColumnType> rowType,
            boolean tracked) {
        List<String> names = new ArrayList<>(namesOf(relation));
        List<ColumnType> types = new ArrayList<>(
                relation.columns().stream().map(source.types::of).toList());
        boolean namesTable = relation.isSharded() && ObjectIds.areHomes(source);
        SYSTEM_COLUMNS.forEach((name, oid) -> {
            if (source.mentions(name)) {
                names.add(name);
                types.add(source.types.of(namesTable && oid == ObjectIds.OID ? PgType.REGCLASS_OID : oid));
            }
        });
        if (tracked) {
            names.add(PseudoColumns.position(relation));
            types.add(source.types.text());
        }
        // Locks on a reference table exclude each other only if they are taken on the same copy.
        boolean anyCopy = relation.isReference()
                && access.isPlain()
                && names.size() == relation.columns().size();
        Locus locus = relation.sharding()
                .<Locus>map(placement ->
                        Locus.Spread.by(placement, names.indexOf(placement.key().name())))
                .orElse(anyCopy ? Locus.EVERYWHERE : Locus.HOME);
        TableRead read = new TableRead(source.binder.cluster, access, names, types, locus, estimate(relation, names));
        List<Field> fields = Field.zip(names, Relations.columns(read));
        List<RexNode> primaryKey = relation.primaryKey().stream()
                .map(Column::name)
                .flatMap(column -> Field.find(fields, column).stream())
                .toList();
        int visible = relation.columns().size();
        List<Field> hidden = fields.subList(visible, fields.size()).stream()
                .map(field -> namesTable && field.name().equals("tableoid")
                        ? field.map(table -> ObjectIds.numberOf(table, source.types))
                        : field)
                .toList();
        return relation.columns().stream().anyMatch(column -> Domains.isDomain(column.type(), source.scope.catalog()))
                ? entry.ofTableWithDomains(read, fields.subList(0, visible), hidden, primaryKey, rowType)
                : entry.ofTable(read, fields.subList(0, visible), hidden, primaryKey, Optional.of(rowType));
    }

    private static List<String> namesOf(Relation relation) {
        return relation.columns().stream().map(Column::name).toList();
    }

    private Estimate estimate(Relation relation, List<String> names) {
        Optional<TableStatistics> statistics = source.binder.statistics.of(relation);
        double rows = Math.max(1, statistics.map(TableStatistics::rows).orElse(UNKNOWN_ROWS));
        List<Double> distinct = names.stream()
                .map(name -> relation.uniqueKeys().contains(List.of(name))
                        ? rows
                        : statistics
                                .map(table -> table.columns().get(name))
                                .map(column -> Math.max(1, column.distinctValues()))
                                .orElse(Math.min(rows, UNKNOWN_DISTINCT)))
                .toList();
        return new Estimate(rows, distinct);
    }

    /**
     * A view reads its tables with its owner's rights, which only PostgreSQL can lend. So another role's view is left to
     * the nodes if they can compute it. Expanded, it runs with the reader's rights.
     */
    private BoundQuery view(Relation view, TableRead.Access access, List<Query.Locking> locks) {
        View definition = view.view().orElseThrow();
        SqlText text = Lexer.tokenize(PinnedTime.inDefinition(definition.definition(), source.scope));
        Query query = (Query) Parser.parse(text);
        Source inner = new Source(source.binder, query, text, NameResolver.ofDefinitions(source.scope));

        RelNode rows =
                new QueryBinder(inner).bind(query, OuterScope.none(), locks).relation();
        Optional<Locus> locus =
                view.isReadByNodes(source.scope.role()) ? source.binder.locator.apply(rows) : Optional.empty();
        boolean locked = PgLock.awaitsLock(rows);
        Optional<RowLock> lock = locked && locus.isPresent() && !RowLocks.mayLockTablesOf(view, rows, source)
                ? RowLocks.onView(view, rows)
                : Optional.empty();
        if (locus.isPresent() && locked == lock.isPresent()) {

            Estimate estimate = source.binder.estimator.apply(rows);
            rows = new TableRead(
                    source.binder.cluster,
                    access.with(lock),
                    namesOf(view),
                    Relations.types(rows),
                    locus.get(),
                    estimate);
        } else {
            Form check = new Form.Template(List.of(ViewRights.check(view, source.scope)), "always", Behavior.PURE);
            rows = Relations.filter(rows, List.of(Scalars.call(check, ColumnType.BOOLEAN, List.of())));
            // OFFSET 0 keeps the reader's conditions from the rows that a barrier hides, here and on the nodes.
            rows = definition.securityBarrier()
                    ? new PgLimit(PgLock.of(rows), Scalars.bigint(0), PgLimit.NONE, List.of())
                    : rows;
        }
        return new BoundQuery(rows, namesOf(view));
    }
}
