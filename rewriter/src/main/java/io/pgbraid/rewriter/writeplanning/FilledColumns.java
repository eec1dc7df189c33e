package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.write.Defaults;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.writeplan.Preparation;
import java.util.List;
import java.util.stream.Collectors;

/** A node takes a default that was computed elsewhere only as a value, and for that it asks for the INSERT privilege. */
final class FilledColumns {
    private FilledColumns() {}

    /**
     * Lets an INSERT run that one server would allow, and a node would not. The privilege is lent only where nothing else of
     * the client's could use it, and otherwise the statement is refused.
     *
     * @param given the columns that the statement names
     * @param sent those that nodes get
     * @param alone whether nodes run the INSERT as a statement of its own
     */
    static void providePrivilege(
            PlanBuilder plan, ParsedSql insert, List<String> given, List<String> sent, boolean alone) {
        Relation table = insert.target().orElseThrow().named();
        List<String> filled =
                sent.stream().filter(name -> !given.contains(name)).toList();
        if (filled.isEmpty() || table.owner().equals(plan.scope().role())) {
            return;
        }

        String name = Quoting.literal(table.qualifiedName());
        if (plan.holdsNow("NOT (pg_catalog.has_any_column_privilege(%s, 'INSERT') AND %s) OR %s"
                .formatted(name, mayInsert(name, given), mayInsert(name, filled)))) {
            return;
        }
        if (!alone
                || !table.isTable()
                || insert.effects().hasAny(Effect.KEYED_CALL, Effect.DECLARED_SHARDS, Effect.UNSEEN_CODE)) {
            throw PgException.refusal(
                    "pgbraid fills in defaults of " + table + ", and needs the INSERT privilege on their columns",
                    "GRANT INSERT (%s) ON %s TO %s."
                            .formatted(
                                    Defaults.quoted(filled),
                                    table.qualifiedName(),
                                    Quoting.name(plan.scope().role())));
        }
        plan.add(
                new Preparation.LendInsert(table, filled, plan.scope().catalog().nodesOf(table)));
    }

    private static String mayInsert(String table, List<String> columns) {
        return columns.stream()
                .map(column -> " AND pg_catalog.has_column_privilege(%s, %s, 'INSERT')"
                        .formatted(table, Quoting.literal(column)))
                .collect(Collectors.joining("", "true", ""));
    }
}
