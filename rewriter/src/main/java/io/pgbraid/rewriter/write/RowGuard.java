package io.pgbraid.rewriter.write;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.List;
import java.util.Optional;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * A condition that keeps an UPDATE, a DELETE or a MERGE to the rows that it would have chosen at an earlier snapshot. A
 * row version that is older than that snapshot passes at once. A newer one passes if its row was chosen then, just as
 * PostgreSQL follows a chosen row to its newest version, and never sees a row that came to qualify later.
 */
public final class RowGuard {
    private static final String HORIZON =
            "SELECT pg_catalog.pg_snapshot_xmin(pg_catalog.pg_current_snapshot())::pg_catalog.xid::pg_catalog.text";

    /**
     * Without a key, a newer version cannot be traced. It passes if it is being rechecked, which shows in the statement's
     * snapshot not having it. It is a new row if all chosen versions are still there. Otherwise nobody can tell.
     */
    private static final String WITHOUT_KEY = """
            OR NOT EXISTS (SELECT FROM %1$s pgbraid_seen WHERE pgbraid_seen.ctid = %2$s.ctid AND pgbraid_seen.tableoid = %2$s.tableoid)
            OR (SELECT pgbraid.changed_meanwhile() FROM pgbraid.rows_of(%3$s) pgbraid_chosen WHERE NOT EXISTS (
                SELECT FROM %1$s pgbraid_seen
                WHERE pgbraid_seen.ctid = pg_catalog.split_part(pgbraid_chosen, ' ', 2)::pg_catalog.tid
                AND pgbraid_seen.tableoid = pg_catalog.split_part(pgbraid_chosen, ' ', 1)::pg_catalog.oid) LIMIT 1)""";

    private final ParsedSql parsed;
    private final WriteTarget target;
    private final String row;

    public RowGuard(ParsedSql parsed, WriteTarget target) {
        this.parsed = parsed;
        this.target = target;
        this.row = Quoting.name(parsed.write().table().visibleName());
    }

    /** A view hides the addresses of rows, and a MERGE may act on the very rows that fail its condition. */
    public static boolean suits(Statement.Write write, WriteTarget target) {
        return !actsOnUnmatchedTargets(write)
                && (!target.isView() || key(target).isPresent());
    }

    public static boolean actsOnUnmatchedTargets(Statement.Write write) {
        return write instanceof Statement.Merge merge
                && merge.clauses().stream()
                        .anyMatch(clause -> clause.match() == Statement.MergeMatch.NOT_MATCHED_BY_SOURCE);
    }

    /** Columns that tell the rows apart, by the names that the statement has for them. */
    public static Optional<List<String>> key(WriteTarget target) {
        return target.table().uniqueKeys().stream()
                .map(names -> names.stream()
                        .map(name -> target.table()
                                .column(name)
                                .filter(Column::notNull)
                                .flatMap(target::nameOf))
                        .toList())
                .filter(names -> names.stream().allMatch(Optional::isPresent))
                .map(names -> names.stream().map(Optional::orElseThrow).toList())
                .findFirst();
    }

    /**
     * @param cursors gives SQL for the name of a cursor that runs a query at the earlier snapshot
     * @param readsSystemColumns whether the statement may; if not, the table must have a {@link #key}
     */
    public String sql(UnaryOperator<String> cursors, boolean readsSystemColumns) {
        Optional<List<String>> key = key(target);
        String identity = key.map(names -> names.stream()
                        .map(name -> row + "." + Quoting.name(name))
                        .collect(Collectors.joining(", ", "ROW(", ")::pg_catalog.text")))
                .orElse("pg_catalog.concat(%1$s.tableoid, ' ', %1$s.ctid)".formatted(row));
        String chosen = cursors.apply(parsed.choosing(identity, repeatableConditions()));
        String isOld = !readsSystemColumns
                ? "false"
                : "pg_catalog.age(%s.xmin) > (SELECT pg_catalog.age(horizon::pg_catalog.xid) FROM pgbraid.rows_of(%s) horizon)"
                        .formatted(row, cursors.apply(HORIZON));
        return "(%s OR (%s IN (SELECT * FROM pgbraid.rows_of(%s))) IS TRUE %s)"
                .formatted(
                        isOld,
                        identity,
                        chosen,
                        key.isPresent()
                                ? ""
                                : WITHOUT_KEY.formatted(target.table().qualifiedName(), row, chosen));
    }

    /** A volatile condition is left to the write, which evaluates it once for each row. */
    private List<Syntax> repeatableConditions() {

        return Stream.ofNullable(parsed.condition())
                .<Syntax>flatMap(
                        whole -> whole instanceof Expression.And and ? and.operands().stream() : Stream.of(whole))
                .filter(part -> !parsed.effectsOf(part).hasAny(Effect.VOLATILE, Effect.WRITES))
                .toList();
    }
}
