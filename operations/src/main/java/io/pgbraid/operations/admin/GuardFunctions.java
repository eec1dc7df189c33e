package io.pgbraid.operations.admin;

import io.pgbraid.coordinator.schema.RowRepair;
import io.pgbraid.coordinator.schema.SchemaChange;
import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.TextArray;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;

/** The functions that guard tables and repair their rows. Each acts on one table, or on all that the caller owns. */
final class GuardFunctions {
    /** These need no admin. */
    static final Set<String> NAMES = Set.of("guard_tables", "repair_misplaced_rows");

    private static final String TABLES = "ARRAY(SELECT pgbraid.named_tables($1))";

    private final TaskContext context;
    private final Call call;

    GuardFunctions(TaskContext context, Call call) {
        this.context = context;
        this.call = call;
    }

    /** Of these tables, the names of those that lack one of pgbraid's triggers on the node. */
    static List<String> unguarded(NodeCalls calls, NodeId node, List<Relation> tables) {
        String sql = "SELECT DISTINCT pg_catalog.format('%I.%I', nspname, relname) FROM pgbraid.trigger_changes("
                + TABLES + ") JOIN pgbraid.user_relation ON oid = relation ORDER BY 1";
        return calls.read(node, sql, names(tables)).stream().map(row -> row[0]).toList();
    }

    private static String names(List<Relation> tables) {
        return TextArray.format(tables.stream().map(Relation::qualifiedName).toList());
    }

    /** Returns a row for each table that was not guarded. */
    List<List<String>> guardTables() {
        SchemaChange change = SchemaChange.begin(context);
        List<Relation> tables = chosenTables(change);
        Set<String> guarded = new TreeSet<>();
        for (NodeId node : change.before().nodeIds()) {
            guarded.addAll(unguarded(change.calls(), node, tables));
            change.calls().write(node, "SELECT pgbraid.attach_triggers(" + TABLES + ")", names(tables));
        }
        change.finish();
        return guarded.stream().map(List::of).toList();
    }

    /** Returns a row for each table and node that had misplaced rows. */
    List<List<String>> repairMisplacedRows() {
        SchemaChange change = SchemaChange.begin(context);
        List<RowRepair.Outcome> outcomes = new RowRepair(context, change.before()).run(chosenTables(change));
        change.finish();
        long setAside = outcomes.stream().mapToLong(RowRepair.Outcome::setAside).sum();
        if (setAside > 0) {
            context.client()
                    .notice(new PgException(
                                    SqlState.WARNING,
                                    "%d of the misplaced rows would break a constraint, and were set aside"
                                            .formatted(setAside))
                            .withHint("They are in pgbraid.set_aside_rows, which dumps leave out. Merge what you need"
                                    + " into your tables, and then delete them there.")
                            .withSeverity("WARNING"));
        }
        return outcomes.stream()
                .map(outcome -> List.of(
                        outcome.table().toString(),
                        Node.nameOf(outcome.node()),
                        Long.toString(outcome.moved()),
                        Long.toString(outcome.setAside())))
                .toList();
    }

    private List<Relation> chosenTables(SchemaChange change) {
        Catalog catalog = change.before();
        if (call.optional(1).isPresent()) {
            List<Relation> family = catalog.withDescendants(call.table(1, catalog));
            family.forEach(
                    table -> change.calls().read(catalog.home(), "SELECT pgbraid.require_owner($1)", table.oid()));
            return family;
        }
        String owned =
                "SELECT oid FROM pgbraid.user_relation WHERE pg_catalog.pg_has_role(relowner, 'USAGE') ORDER BY oid";
        return change.calls().read(catalog.home(), owned).stream()
                .flatMap(row -> catalog.relation(Long.parseLong(row[0])).stream())
                .filter(Relation::isTable)
                .toList();
    }
}
