package io.pgbraid.rewriter.write;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.locate.Access;
import io.pgbraid.rewriter.locate.RowConstructors;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/**
 * Makes a node check each value that a SET gives to the shard key, and fail the statement if another node owns it. The
 * statement stays an update in place, and reads no column that it did not read before, so it needs no further privilege.
 */
public final class KeyGuard {
    private static final String SETTING = "'pgbraid.new_key'";

    private final ParsedSql parsed;
    private final WriteTarget target;
    private final Placement.Sharded table;
    private final String ownShards;

    /** @param ownShards SQL for the array of the shards that the node which runs the statement owns */
    public KeyGuard(ParsedSql parsed, String ownShards) {
        this.parsed = parsed;
        this.target = parsed.target().orElseThrow();
        this.table = target.table().sharding().orElseThrow();
        this.ownShards = ownShards;
    }

    /** The entries of SET that may give the shard key a new value. */
    public static List<Statement.Assignment> assignmentsIn(ParsedSql parsed) {
        return parsed.accesses().stream()
                .map(Access::site)
                .filter(Statement.Assignment.class::isInstance)
                .map(Statement.Assignment.class::cast)
                .distinct()
                .toList();
    }

    /** The expression for each target of an entry of SET. Empty if a subquery or a star supplies them. */
    public static Optional<List<Expression>> valuesOf(Statement.Assignment assignment) {
        if (!assignment.multiple()) {
            return Optional.of(List.of(assignment.value()));
        }
        return assignment.value() instanceof Expression.Row row
                        && row.fields().stream().noneMatch(RowConstructors::expands)
                ? Optional.of(row.fields())
                : Optional.empty();
    }

    /** A value of the key's type as the column stores it, which may round a time or drop spaces. */
    public String stored(String key) {
        return Lines.cast(key, table.key().typeName());
    }

    /** A condition: the node owns this value of the key's type. */
    public String owns(String key) {
        return "(" + table.shardSql(stored(key)) + " OPERATOR(pg_catalog.=) ANY (" + ownShards + "))";
    }

    /** @param refusal what the node raises for the first row that would have to leave it */
    public Edits edits(PgException refusal) {
        Edits edits = new Edits();
        for (Statement.Assignment assignment : assignmentsIn(parsed)) {
            int position = target.keyPosition(assignment.targets());
            Optional<Expression> value = valuesOf(assignment).map(values -> values.get(position));
            if (value.isPresent()) {
                edits.replace(value.get().span(), checked(spelling(value.get()), refusal));
            } else {
                edits.replace(assignment.value().span(), checkedRow(assignment, position, refusal));
            }
        }
        return edits;
    }

    private String spelling(Expression value) {
        return value instanceof Expression.Default
                ? HomeDefaults.expression(target.defaultSource(table.key()), parsed.scope())
                : parsed.sql(value);
    }

    /** The outer join keeps the check for a subquery without rows, which assigns NULL. */
    private String checkedRow(Statement.Assignment assignment, int position, PgException refusal) {
        List<String> names = new ArrayList<>();
        assignment.targets().forEach(column -> names.add("pgbraid_" + names.size()));
        List<String> values = new ArrayList<>(names);
        values.set(position, checked(names.get(position), refusal));
        String source = assignment.value() instanceof Expression.Row row
                ? "(SELECT "
                        + new Span(row.fields().get(0).span().from(), row.span().to() - 1).text(parsed.text()) + ")"
                : parsed.sql(assignment.value());
        return "(SELECT %s FROM (SELECT) AS pgbraid_one LEFT JOIN %s AS pgbraid_new (%s) ON true)"
                .formatted(String.join(", ", values), source, String.join(", ", names));
    }

    /**
     * The value passes through a setting, so that it is computed once for each row even if it is volatile. JSON spells
     * it the same under every DateStyle. A NULL that the column rejects is left to PostgreSQL's own error.
     */
    private String checked(String value, PgException refusal) {
        Column column = table.key();
        String type = Lines.typeName(column.type(), parsed.scope().catalog());
        String note = "pg_catalog.set_config(%s, %s, true)"
                .formatted(SETTING, Lines.asText("pg_catalog.json_build_array(" + Lines.cast(value, type) + ")"));
        String noted = Lines.cast("pg_catalog.current_setting(" + SETTING + ", true)", "pg_catalog.json");
        String key = Lines.cast("pg_catalog.json_array_element_text(" + noted + ", 0)", type);
        String allowed = owns(key) + (target.rejectsNullKey(parsed.scope().catalog()) ? " OR " + key + " IS NULL" : "");
        String refuse = "pgbraid.refuse_move(%s, %s, %s)"
                .formatted(
                        Quoting.literal(refusal.sqlState()),
                        Quoting.literal(refusal.fields().getOrDefault('M', "")),
                        Quoting.literal(refusal.fields().getOrDefault('H', "")));
        return "CASE WHEN %s IS NULL THEN NULL WHEN %s THEN %s WHEN %s THEN NULL END"
                .formatted(note, allowed, key, refuse);
    }
}
