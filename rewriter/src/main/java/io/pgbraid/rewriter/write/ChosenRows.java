package io.pgbraid.rewriter.write;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.List;
import java.util.stream.Stream;

/** Queries for the rows of its table that an UPDATE, a DELETE or a MERGE chooses. A volatile condition counts as met. */
public final class ChosenRows {
    private final ParsedSql parsed;

    public ChosenRows(ParsedSql parsed) {
        this.parsed = parsed;
    }

    /** The tableoid and the ctid of a row, as pgbraid's functions take them. */
    public String address() {
        return "pg_catalog.concat(%1$s.tableoid, ' ', %1$s.ctid)"
                .formatted(Quoting.name(parsed.write().table().visibleName()));
    }

    /** Those that pass WHERE, or the ON of a MERGE. */
    public String matching(String columns) {
        List<Syntax> repeatable = Stream.ofNullable(parsed.condition())
                .<Syntax>flatMap(
                        whole -> whole instanceof Expression.And and ? and.operands().stream() : Stream.of(whole))
                .filter(this::isRepeatable)
                .toList();
        return parsed.choosing(columns, repeatable);
    }

    /** Those that the write goes on to change, which in a MERGE depends on its clauses. */
    public String changed(String columns) {
        if (!(parsed.tree() instanceof Statement.Merge merge)) {
            return matching(columns);
        }
        String matched = changedBy(Statement.MergeMatch.MATCHED, columns);
        return RowGuard.actsOnUnmatchedTargets(merge)
                ? "(" + matched + ") UNION ALL (" + changedBy(Statement.MergeMatch.NOT_MATCHED_BY_SOURCE, columns) + ")"
                : matched;
    }

    /** The rows for which a MERGE runs a clause of this kind. Those that it inserts are rows of its source. */
    public String changedBy(Statement.MergeMatch match, String columns) {
        Statement.Merge merge = (Statement.Merge) parsed.tree();
        if (match == Statement.MergeMatch.MATCHED) {
            return matching(columns) + " AND " + acts(merge, match);
        }
        boolean ofTarget = match == Statement.MergeMatch.NOT_MATCHED_BY_SOURCE;
        return "%s SELECT %s FROM %s WHERE NOT EXISTS (SELECT FROM %s WHERE %s) AND %s"
                .formatted(
                        merge.with() == null ? "" : parsed.sql(merge.with()),
                        columns,
                        parsed.sql(ofTarget ? merge.table() : merge.source()),
                        parsed.sql(ofTarget ? merge.source() : merge.table()),
                        isRepeatable(merge.on()) ? parsed.sql(merge.on()) : "false",
                        acts(merge, match));
    }

    /** A condition: the first clause of this kind that applies to the row does something. */
    private String acts(Statement.Merge merge, Statement.MergeMatch match) {
        StringBuilder sql = new StringBuilder("CASE WHEN false THEN false");
        for (Statement.MergeClause clause : merge.clauses()) {
            Expression condition = clause.condition();
            boolean acts = clause.action() != Statement.MergeAction.NOTHING;
            boolean known = condition != null && isRepeatable(condition);
            if (clause.match() == match && (known || acts)) {
                sql.append(
                        " WHEN (" + (condition != null && known ? parsed.sql(condition) : "true") + ") THEN " + acts);
            }
        }
        return sql + " END";
    }

    private boolean isRepeatable(Syntax condition) {
        return !parsed.effectsOf(condition).hasAny(Effect.VOLATILE, Effect.WRITES);
    }
}
