package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Insertion;
import io.pgbraid.rewriter.write.KeyGuard;
import io.pgbraid.rewriter.write.ParsedSql;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;

/** Finds why a DELETE and an INSERT could not stand in for an UPDATE, should one of its rows have to change nodes. */
final class MoveObstacles {
    private final ResultTypes types;
    private final ParsedSql parsed;
    private final Statement.Update update;
    private final WriteTarget target;

    MoveObstacles(ResultTypes types, ParsedSql parsed) {
        this.types = types;
        this.parsed = parsed;
        this.update = (Statement.Update) parsed.tree();
        this.target = parsed.target().orElseThrow();
    }

    /** The error for a write that moves a row and that no UPDATE of its own stands behind. */
    static PgException ofClause(Statement.Write write) {
        String clause = write instanceof Statement.Insert
                ? "ON CONFLICT DO UPDATE"
                : write instanceof Statement.Merge ? "MERGE" : "this UPDATE";
        return PgException.refusal(
                clause + " cannot move a row to another node", "Change the shard key in an UPDATE of its own.");
    }

    /** The columns that are GENERATED ALWAYS AS IDENTITY among those that the write assigns. */
    static List<Column> regenerated(ParsedSql write) {
        WriteTarget written = write.target().orElseThrow();
        return write.tree().descendants(Statement.Assignment.class).stream()
                .flatMap(assignment -> assignment.targets().stream())
                .map(column -> Insertion.columnOf(written, column.column()))
                .filter(column -> column.generation() == Column.Generation.IDENTITY_ALWAYS)
                .toList();
    }

    /** An UPDATE cannot give such a key the value that the home node drew. An INSERT can, so every row must leave. */
    static boolean regeneratesKey(ParsedSql write) {
        return write.tree() instanceof Statement.Update
                && regenerated(write)
                        .contains(write.target()
                                .orElseThrow()
                                .table()
                                .sharding()
                                .orElseThrow()
                                .key());
    }

    /** All but the role's privileges, which can change while a plan is cached. */
    Optional<PgException> find() {
        return parsed.scope().catalog().withDescendants(target.table()).stream()
                .flatMap(member -> inTable(member).stream())
                .findFirst()
                .or(this::inAssignments)
                .or(this::inReturning)
                .map(reason -> PgException.refusal(
                        "cannot move rows of " + target.table() + " to other nodes " + reason,
                        "Insert rows with the new key and delete the old ones, in one transaction."))
                .or(this::inTypes);
    }

    private Optional<String> inTable(Relation member) {
        Catalog catalog = parsed.scope().catalog();
        if (target.isView()) {
            return Optional.of("through a view");
        }
        if (member.triggers().stream().anyMatch(trigger -> !trigger.events().equals(Set.of(Trigger.Event.TRUNCATE)))) {
            return Optional.of("because " + member + " has triggers");
        }
        if (catalog.foreignKeysTo(member).stream()
                .anyMatch(key -> key.onDelete().changesRows() || key.onUpdate().changesRows())) {
            return Optional.of("because a foreign key to " + member + " cascades");
        }
        if (member.rowSecurity()) {
            return Optional.of("because " + member + " has row-level security");
        }
        return member != target.table() && target.table().kind() != Relation.Kind.PARTITIONED_TABLE
                ? Optional.of("because other tables inherit from it")
                : Optional.empty();
    }

    private Optional<String> inAssignments() {
        return update.assignments().stream()
                .filter(assignment -> KeyGuard.valuesOf(assignment).isEmpty()
                        || assignment.targets().stream().anyMatch(ParsedSql::isPartOfColumn))
                .findFirst()
                .map(assignment -> "while SET assigns a whole row or a part of a column");
    }

    /** The INSERT computes RETURNING, and sees only the row. */
    private Optional<String> inReturning() {
        ParsedSql noted = new OldRow(parsed).fromNote();
        Statement.Returning returning = noted.write().returning();
        if (returning == null) {
            return Optional.empty();
        }
        boolean seesMore = returning.descendants().stream()
                .anyMatch(node -> node instanceof Query
                        || (!update.from().isEmpty()
                                && (node instanceof Expression.Star star
                                        ? star.qualifier().isEmpty()
                                                || isRowAlias(star.qualifier().get(0))
                                        : node instanceof Expression.ColumnReference column
                                                && isRowAlias(column.names().get(0)))));
        String insert = "INSERT INTO " + target.table().qualifiedName() + " AS "
                + Quoting.name(update.table().visibleName()) + " DEFAULT VALUES " + noted.sql(returning);
        return seesMore || types.tryDescribe(insert).isEmpty()
                ? Optional.of("while RETURNING reads more than the row")
                : Optional.empty();
    }

    /** Whether an entry of FROM has a name that the INSERT would take for its own old or new row. */
    private boolean isRowAlias(String name) {
        return Set.of("old", "new").contains(name)
                && update.from().stream()
                        .flatMapToInt(item ->
                                IntStream.range(item.span().from(), item.span().to()))
                        .anyMatch(token -> parsed.text().name(token).equals(name));
    }

    private Optional<PgException> inTypes() {
        try {
            storedColumns(target.table()).forEach(column -> types.nameOf(column.type()));
            return Optional.empty();
        } catch (PgException inexact) {
            return Optional.of(inexact);
        }
    }

    static List<Column> storedColumns(Relation table) {
        return table.columns().stream().filter(column -> !column.isComputed()).toList();
    }

    /** A condition. Without the right to update, the UPDATE then runs in place and fails with PostgreSQL's own error. */
    String privileges() {
        String table = Quoting.literal(target.table().qualifiedName());
        List<String> tests = new ArrayList<>();
        List.of("SELECT", "DELETE")
                .forEach(right -> tests.add("pg_catalog.has_table_privilege(%s, '%s')".formatted(table, right)));
        String onColumn = "pg_catalog.has_column_privilege(%s, %s, '%s')";
        for (Column column : storedColumns(target.table())) {
            tests.add(onColumn.formatted(table, Quoting.literal(column.name()), "INSERT"));
        }
        update.assignments().stream()
                .flatMap(assignment -> assignment.targets().stream())
                .forEach(column -> tests.add(onColumn.formatted(table, Quoting.literal(column.column()), "UPDATE")));
        return String.join(" AND ", tests);
    }

    PgException withoutPrivileges() {
        return new PgException(
                        SqlState.INSUFFICIENT_PRIVILEGE,
                        "permission denied to move rows of " + target.table() + " to other nodes")
                .withHint("A move needs the SELECT, DELETE and INSERT privileges on the table.");
    }
}
