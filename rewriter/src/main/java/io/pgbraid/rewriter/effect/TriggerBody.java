package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.plpgsql.AssignmentTarget;
import io.pgbraid.rewriter.plpgsql.Declaration;
import io.pgbraid.rewriter.plpgsql.EmbeddedSql;
import io.pgbraid.rewriter.plpgsql.PlStatement;
import io.pgbraid.rewriter.plpgsql.RoutineBody;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.Collections;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;

/** Looks for what a trigger function does to the new row. */
final class TriggerBody {
    private final Set<String> assignedFields = new HashSet<>();
    private boolean replacesRow;

    private TriggerBody() {}

    /** A body in PL/pgSQL that does not parse may do anything to the row. */
    static TriggerBody of(Routine function) {
        TriggerBody body = new TriggerBody();
        try {
            if (function.language().equals("plpgsql")
                    && function.argumentTypes().isEmpty()) {
                body.read(RoutineBody.ofPlpgsql(Lexer.tokenize(function.source())));
            }
        } catch (PgException unreadable) {
            body.replacesRow = true;
        }
        return body;
    }

    boolean assigns(Column column) {
        return assignedFields.contains(column.name());
    }

    /** Whether it may return a row that is made from neither NEW nor OLD. */
    boolean replacesRow() {
        return replacesRow;
    }

    private void read(RoutineBody body) {
        List<Syntax> nodes = body.block().descendants();
        Set<String> row = namesOfRow(nodes, body.text());
        Set<Syntax> copies = Collections.newSetFromMap(new IdentityHashMap<>());
        for (Syntax node : nodes) {
            if (node instanceof PlStatement.Assign assign
                    && assign.target().name().size() == 1
                    && isOwnRow(assign.value())) {
                copies.add(assign.target());
            } else if (node instanceof AssignmentTarget target && !copies.contains(target)) {
                noteAssignment(target.name(), row);
            } else if (node instanceof Declaration.Variable variable && row.contains(variable.name())) {
                EmbeddedSql initial = variable.initial();
                replacesRow |= initial != null && !isOwnRow(initial);
            }
        }
    }

    /**
     * NEW, its aliases, and the variables that are returned in its place. A function in a trigger's WHEN counts as a
     * trigger too, but returns no row, which shows in that it never names NEW.
     */
    private static Set<String> namesOfRow(List<Syntax> nodes, SqlText text) {
        boolean returnsRow = IntStream.range(0, text.size()).anyMatch(token -> text.is(token, "new"));
        Set<String> row = new HashSet<>(Set.of("new"));
        for (Syntax node : nodes) {
            if (node instanceof Declaration.Alias alias && !Collections.disjoint(row, alias.original())) {
                row.add(alias.name());
            } else if (node instanceof PlStatement.Return result && returnsRow) {
                Optional.ofNullable(result.value())
                        .flatMap(EmbeddedSql::expression)
                        .flatMap(TriggerBody::variable)
                        .filter(name -> !name.equals("old"))
                        .ifPresent(row::add);
            }
        }
        return row;
    }

    /** NEW, OLD, or a COALESCE of them. */
    private static boolean isOwnRow(EmbeddedSql value) {
        return value.expression()
                .map(whole -> whole instanceof Expression.FunctionCall call
                                && call.name().equals(List.of("coalesce"))
                        ? call.arguments()
                        : List.of(whole))
                .filter(choices -> choices.stream()
                        .allMatch(choice -> variable(choice)
                                .filter(Set.of("new", "old")::contains)
                                .isPresent()))
                .isPresent();
    }

    private static Optional<String> variable(Expression expression) {
        return expression instanceof Expression.ColumnReference reference
                        && reference.names().size() == 1
                ? Optional.of(reference.names().get(0))
                : Optional.empty();
    }

    /** The function's name may qualify NEW. */
    private void noteAssignment(List<String> name, Set<String> row) {
        int field = row.contains(name.get(0)) ? 1 : name.size() > 2 && row.contains(name.get(1)) ? 2 : 0;
        if (field == name.size()) {
            replacesRow = true;
        } else if (field > 0) {
            assignedFields.add(name.get(field));
        }
    }
}
