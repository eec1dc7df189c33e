package io.pgbraid.rewriter.write;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Statement;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;

/**
 * A condition that keeps an UPDATE, a DELETE or a MERGE to the rows that it would have chosen at an earlier snapshot. A
 * row version that is older than that snapshot passes at once. A newer one passes if its row was chosen then, just as
 * PostgreSQL follows a chosen row to its newest version, and never sees a row that came to qualify later.
 */
public final class RowGuard {
    private static final String HORIZON =
            "SELECT pg_catalog.pg_snapshot_xmin(pg_catalog.pg_current_snapshot())::pg_catalog.xid::pg_catalog.text";

    private static final String IS_OLD =
            "pg_catalog.age(%s.xmin) > (SELECT pg_catalog.age(horizon::pg_catalog.xid) FROM pgbraid.rows_of(%s) horizon)";

    /** The tokens of {@code WHEN NOT MATCHED BY SOURCE}. */
    private static final int BEFORE_THEN = 5;

    /** A version that is being rechecked has passed before. It shows in the statement's snapshot not having it. */
    private static final String IS_RECHECKED = "NOT EXISTS (SELECT FROM %s pgbraid_seen WHERE %s OFFSET 0)";

    /** The first test is hashed, and misses only a row that changes once more while the statement runs. */
    private static final String SUCCEEDS_CHOSEN = """
            %1$s IN (SELECT pgbraid.latest_version(pgbraid_chosen) FROM pgbraid.rows_of(%2$s) pgbraid_chosen) \
            OR pgbraid.outdates_one_of(%1$s, %2$s)""";

    /** A row that has come to qualify may be a chosen one that cannot be traced, unless all of those are still there. */
    private static final String MAY_BE_CHOSEN = """
            CASE WHEN %1$s IN (%2$s) THEN (SELECT pgbraid.changed_meanwhile() FROM (\
            SELECT %3$s FROM pgbraid.rows_of(%4$s) pgbraid_chosen EXCEPT SELECT %1$s FROM %5$s) pgbraid_lost LIMIT 1) END""";

    private final ParsedSql parsed;
    private final WriteTarget target;
    private final String row;

    public RowGuard(ParsedSql parsed, WriteTarget target) {
        this.parsed = parsed;
        this.target = target;
        this.row = Quoting.name(parsed.write().table().visibleName());
    }

    /** Whether a guard can go by the addresses of rows. A view hides them, and the clauses of a MERGE may not name them. */
    public static boolean seesAddresses(Statement.Write write, WriteTarget target) {
        return !actsOnUnmatchedTargets(write) && !target.isView();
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
    public Edits edits(UnaryOperator<String> cursors, boolean readsSystemColumns) {
        ChosenRows rows = new ChosenRows(parsed);
        Edits edits = parsed.targetRestrictedBy(sql(rows::matching, cursors, readsSystemColumns));
        if (parsed.tree() instanceof Statement.Merge merge && actsOnUnmatchedTargets(merge)) {
            String guard = sql(rows::changed, cursors, false);
            merge.clauses().stream()
                    .filter(clause -> clause.match() == Statement.MergeMatch.NOT_MATCHED_BY_SOURCE)
                    .forEach(clause -> restrict(clause, guard, edits));
        }
        return edits;
    }

    private static void restrict(Statement.MergeClause clause, String guard, Edits edits) {
        Expression condition = clause.condition();
        if (condition == null) {
            edits.insertBefore(clause.span().from() + BEFORE_THEN, "AND " + guard);
        } else {
            edits.insertBefore(condition.span().from(), guard + " AND (")
                    .insertBefore(condition.span().to(), ")");
        }
    }

    /** @param choosing makes the query for these columns of the chosen rows */
    private String sql(UnaryOperator<String> choosing, UnaryOperator<String> cursors, boolean readsSystemColumns) {
        // Versions lead to each other only within one partition, and only for a role that may read that partition.
        boolean isWhole = target.table().kind() != Relation.Kind.PARTITIONED_TABLE
                && parsed.scope().catalog().withDescendants(target.table()).size() == 1;
        Optional<List<String>> key = key(target).filter(names -> !readsSystemColumns || !isWhole);
        String identity = key.map(names -> names.stream()
                        .map(name -> row + "." + Quoting.name(name))
                        .collect(Collectors.joining(", ", "ROW(", ")::pg_catalog.text")))
                .orElseGet(new ChosenRows(parsed)::address);
        String chosen = cursors.apply(choosing.apply(identity));
        List<String> tests = new ArrayList<>();
        if (readsSystemColumns) {
            tests.add(IS_OLD.formatted(row, cursors.apply(HORIZON)));
        }
        tests.add("(%s IN (SELECT * FROM pgbraid.rows_of(%s))) IS TRUE".formatted(identity, chosen));
        List<String> same = readsSystemColumns ? List.of("ctid", "tableoid") : key.orElseThrow();
        tests.add(IS_RECHECKED.formatted(
                target.named().qualifiedName(),
                same.stream()
                        .map(name -> "pgbraid_seen.%1$s = %2$s.%1$s".formatted(Quoting.name(name), row))
                        .collect(Collectors.joining(" AND "))));
        if (key.isEmpty()) {
            tests.add(SUCCEEDS_CHOSEN.formatted(identity, chosen));
        }
        if (key.isPresent() || !isWhole) {
            tests.add(MAY_BE_CHOSEN.formatted(
                    identity,
                    choosing.apply(identity),
                    key.isPresent() ? "pgbraid_chosen" : "pgbraid.latest_version(pgbraid_chosen)",
                    chosen,
                    parsed.sql(parsed.write().table())));
        }
        return "(" + String.join(" OR ", tests) + ")";
    }
}
