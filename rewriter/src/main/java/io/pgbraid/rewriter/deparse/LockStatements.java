package io.pgbraid.rewriter.deparse;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.LockRows;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.RowIdentity;
import io.pgbraid.rewriter.algebra.RowLock;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.CopyLocks;
import io.pgbraid.rewriter.physical.Shipment;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.StringJoiner;
import java.util.function.IntFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * The SQL that locks one table's rows on their node, by their {@link RowIdentity}. It runs at a newer snapshot than the
 * query's, in which the version that the query read may be gone. Identities arrive as a {@link Shipment}.
 */
public final class LockStatements {
    private static final String ROW = "t";

    private final LockRows.Target target;
    private final RowIdentity identity;
    private final ScalarWriter row;

    public LockStatements(LockRows.Target target) {
        this.target = target;
        this.identity = RowIdentity.of(target.table());
        this.row = new ScalarWriter(index -> SqlWriter.column(identity.read(), index, ROW), ScalarWriter::noArgument);
    }

    /**
     * For each shipped row in turn, the versions that were locked of its table rows. Once one is NULL, because that row
     * is gone or skipped, the others are left alone.
     */
    public static String lock(List<LockStatements> tables) {
        StringJoiner versions = new StringJoiner(", ");
        StringBuilder from = new StringBuilder();
        List<ColumnType> shipped = new ArrayList<>();
        for (int index = 0; index < tables.size(); index++) {
            LockStatements table = tables.get(index);
            String version = table.lockedVersion(shipped.size());
            shipped.addAll(table.types());
            versions.add("l" + index + ".v");
            from.append(", LATERAL (SELECT %s OFFSET 0) l%d(v)"
                    .formatted(
                            index == 0
                                    ? version
                                    : "CASE WHEN l%d.v IS NOT NULL THEN %s END".formatted(index - 1, version),
                            index));
        }
        return "SELECT " + versions + " FROM (" + Shipment.select(shipped, 1) + ") r" + from;
    }

    /** The query's columns of the version that was locked. The locking clause keeps it from the query's snapshot. */
    public String reread() {
        List<String> columns =
                Relations.columns(target.table()).stream().map(row::write).toList();
        return "SELECT l.* FROM (%s) r, LATERAL (%s) l"
                .formatted(Shipment.select(types(), 1), select(String.join(", ", columns), index -> "r.c" + index));
    }

    public Optional<CopyLocks> copies() {
        return target.lock()
                .copies()
                .map(copies -> new CopyLocks(copies.nodes(), round(copies, false), round(copies, true)));
    }

    /** Without a locking clause the keys are read at the query's snapshot, and with it from the version that is locked. */
    private CopyLocks.Round round(RowLock.Copies copies, boolean keeps) {
        List<String> cells = new ArrayList<>();
        StringJoiner anyKey = new StringJoiner(" OR ");
        for (List<RowLock.NamedColumn> key : copies.keys()) {
            StringJoiner equal = new StringJoiner(" AND ");
            for (RowLock.NamedColumn column : key) {
                String name = ROW + "." + Quoting.name(column.name());
                cells.add(name + "::pg_catalog.text");
                equal.add("%s = CAST($1[%d] AS %s)"
                        .formatted(name, cells.size(), column.type().name()));
            }
            anyKey.add(equal.toString());
        }
        String finding = "SELECT FROM " + target.table().access().table() + " " + ROW + " WHERE " + anyKey;
        return new CopyLocks.Round(
                "SELECT (SELECT ARRAY[%s]::pg_catalog.text %s %s) FROM (%s) r"
                        .formatted(
                                String.join(", ", cells),
                                from(index -> "r.c" + index),
                                keeps ? target.lock().clause() : "",
                                Shipment.select(types(), 1)),
                "SELECT pgbraid.lock_copy(%s, r.c0::pg_catalog.text[], %s, %s) FROM (%s) r"
                        .formatted(
                                Quoting.literal(finding),
                                Quoting.literal(target.lock().waiting()),
                                keeps,
                                Shipment.select(List.of(ColumnType.TEXT), 1)));
    }

    private List<ColumnType> types() {
        return Expressions.types(identity.values());
    }

    private String value(int index) {
        return row.operand(identity.values().get(index));
    }

    /** Each alternative is tried only if those before it give NULL. The last ones return NULL or raise 40001. */
    private String lockedVersion(int first) {
        IntFunction<String> shipped = index -> "r.c" + (first + index);
        String snapshot = shipped.apply(identity.values().size() - 1);
        RowLock lock = target.lock();
        StringJoiner alternatives = new StringJoiner(", ", "COALESCE(", ")");
        alternatives.add("(" + select(value(0), shipped) + ")");
        if (!lock.byAddress()) {
            if (!lock.skipsLocked()) {
                alternatives.add("pgbraid.reject_vanished(" + finding(shipped) + ")");
            }
            return alternatives.toString();
        }
        String seen = String.join(", ", snapshot, shipped.apply(1), shipped.apply(0));
        alternatives.add("pgbraid.lock_newer_version(%s, %s, %s)"
                .formatted(seen, lock.isKeyShare() ? shipped.apply(2) : "NULL", Quoting.literal(newerVersion())));
        // To SKIP LOCKED, a row that has just been moved is as good as one that is being moved.
        if (lock.partitioned() && !lock.skipsLocked()) {
            alternatives.add("CASE WHEN NOT EXISTS (SELECT %s) THEN pgbraid.reject_repartitioned(%s) END"
                    .formatted(from(shipped), seen));
        }
        return alternatives.toString();
    }

    /** SQL for the text of a query that looks for one shipped key. */
    private String finding(IntFunction<String> shipped) {
        SqlTemplate query = SqlTemplate.in("SELECT true " + from(SqlTemplate::mark));
        return SqlTemplate.weave(
                query.fragments().stream().map(Quoting::literal).toList(),
                query.map(index -> " || pg_catalog.quote_literal(" + shipped.apply(index) + ") || "));
    }

    /** PostgreSQL returns the version that FOR KEY SHARE has read, unless a key has changed. */
    private String newerVersion() {
        String version = target.lock().isKeyShare()
                ? "CASE WHEN %s = $4 THEN $3 ELSE %s END".formatted(value(2), value(0))
                : value(0);
        return select(version + ", " + ROW + ".xmin", index -> "$" + (index + 1));
    }

    private String select(String columns, IntFunction<String> sought) {
        return "SELECT " + columns + " " + from(sought) + " " + target.lock().clause();
    }

    private String from(IntFunction<String> sought) {
        IntStream finding = target.lock().byAddress()
                ? IntStream.range(0, 2)
                : IntStream.rangeClosed(1, target.lock().key().size());
        return finding.mapToObj(index -> value(index) + " = " + sought.apply(index))
                .collect(Collectors.joining(
                        " AND ", "FROM " + target.table().access().table() + " " + ROW + " WHERE ", ""));
    }
}
