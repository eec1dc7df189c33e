package io.pgbraid.rewriter.write;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.locate.Footprint;
import io.pgbraid.rewriter.locate.RowConstructors;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.Collectors;

/** Writes chosen defaults into the text of a write, where the proxy can see and change them. */
public final class Defaults {
    public static final String OVERRIDING = "OVERRIDING SYSTEM VALUE";

    private final ParsedSql parsed;
    private final SqlText text;
    private final WriteTarget target;

    /** @param target that of the write to change, which may lie inside the statement's WITH */
    public Defaults(ParsedSql parsed, WriteTarget target) {
        this.parsed = parsed;
        this.text = parsed.text();
        this.target = target;
    }

    /** The rows of an INSERT whose source is VALUES and nothing more, so that each cell takes its column's type. */
    public static Optional<QueryBody.Values> plainValues(Statement.Insert insert) {
        Query source = insert.source();
        while (source != null
                && source.body() instanceof Query inner
                && source.children().size() == 1) {
            source = inner;
        }
        return source != null
                        && source.body() instanceof QueryBody.Values values
                        && source.children().size() == 1
                ? Optional.of(values)
                : Optional.empty();
    }

    /**
     * An INSERT without a column list whose width only PostgreSQL knows is left as it is.
     *
     * @param spelling the text for the default of a column of the table; empty to leave it to the node
     */
    public void spellOut(Statement.Write write, Function<Column, Optional<String>> spelling, Edits edits) {
        Map<String, String> spelled = new LinkedHashMap<>();
        for (Column column : target.table().columns()) {
            if (!column.isComputed()) {
                spelling.apply(column)
                        .ifPresent(sql -> target.nameOf(column).ifPresent(name -> spelled.put(name, sql)));
            }
        }
        if (write instanceof Statement.Insert insert) {
            spellInInsert(insert, spelled, edits);
            spellInAssignments(
                    insert.onConflict() == null
                            ? List.of()
                            : insert.onConflict().assignments(),
                    spelled,
                    edits);
        } else if (write instanceof Statement.Update update) {
            spellInAssignments(update.assignments(), spelled, edits);
        } else if (write instanceof Statement.Merge merge) {
            for (Statement.MergeClause clause : merge.clauses()) {
                spellInAssignments(clause.assignments(), spelled, edits);
                if (clause.values() != null) {
                    int insert = clause.values().span().from();
                    while (!text.is(insert, "insert")) {
                        insert--;
                    }
                    spellInRows(clause.columns(), insert + 1, List.of(clause.values()), spelled, edits);
                }
            }
        }
    }

    /** Lets a MERGE give values to columns that are GENERATED ALWAYS. Call after {@link #spellOut}. */
    void allowIdentityValues(Statement.Write write, Edits edits) {
        if (target.table().columns().stream().noneMatch(Column::isIdentity)) {
            return;
        }
        if (write instanceof Statement.Merge merge) {
            for (Statement.MergeClause clause : merge.clauses()) {
                int keyword =
                        clause.values() == null ? -1 : clause.values().span().from() - 1;
                if (keyword > 0 && !text.matches(keyword - 2, "system", "value")) {
                    edits.insertBefore(keyword, OVERRIDING);
                }
            }
        }
    }

    private void spellInAssignments(List<Statement.Assignment> assignments, Map<String, String> spelled, Edits edits) {
        for (Statement.Assignment assignment : assignments) {
            List<Expression> values = assignment.multiple() && assignment.value() instanceof Expression.Row row
                    ? row.fields()
                    : List.of(assignment.value());
            replaceKeywords(
                    assignment.targets().stream().map(Statement.Target::column).toList(), values, spelled, edits);
        }
    }

    private static void replaceKeywords(
            List<String> names, List<Expression> values, Map<String, String> spelled, Edits edits) {
        for (int i = 0; i < Math.min(names.size(), values.size()); i++) {
            String spelling = spelled.get(names.get(i));
            if (values.get(i) instanceof Expression.Default keyword && spelling != null) {
                edits.replace(keyword.span(), spelling);
            }
        }
    }

    private void spellInInsert(Statement.Insert insert, Map<String, String> spelled, Edits edits) {
        int afterTable = insert.table().span().to();
        Query source = insert.source();
        Optional<QueryBody.Values> values = plainValues(insert);
        if (values.isPresent()) {
            spellInRows(insert.columns(), afterTable, values.get().rows(), spelled, edits);
        } else if (source != null) {
            givenColumns(insert.columns(), () -> Footprint.sourceWidth(insert, parsed.tree(), parsed.scope()))
                    .flatMap(given -> addOmitted(insert.columns(), given, afterTable, spelled, edits))
                    .ifPresent(added -> appendToQuery(source, added, edits));
        } else if (!spelled.isEmpty()) {
            edits.insertBefore(afterTable, "(" + quoted(spelled.keySet()) + ")");
            edits.replace(new Span(afterTable, afterTable + 2), "VALUES (" + String.join(", ", spelled.values()) + ")");
        }
    }

    private void spellInRows(
            List<Statement.Target> columns,
            int listAt,
            List<Expression.Row> rows,
            Map<String, String> spelled,
            Edits edits) {
        List<Expression> first = rows.get(0).fields();
        givenColumns(
                        columns,
                        () -> Optional.of(first.size())
                                .filter(width -> first.stream().noneMatch(RowConstructors::expands)))
                .ifPresent(given -> {
                    rows.forEach(row -> replaceKeywords(given, row.fields(), spelled, edits));
                    addOmitted(columns, given, listAt, spelled, edits)
                            .ifPresent(added -> rows.forEach(
                                    row -> edits.insertBefore(row.span().to() - 1, ", " + added)));
                });
    }

    /** Extends the column list, and returns the expressions that each row must get. */
    private static Optional<String> addOmitted(
            List<Statement.Target> columns, List<String> given, int listAt, Map<String, String> spelled, Edits edits) {
        Map<String, String> omitted = new LinkedHashMap<>(spelled);
        given.forEach(omitted::remove);
        if (omitted.isEmpty()) {
            return Optional.empty();
        }
        if (columns.isEmpty()) {
            edits.insertBefore(listAt, "(" + quoted(given) + ", " + quoted(omitted.keySet()) + ")");
        } else {
            edits.insertBefore(columns.get(columns.size() - 1).span().to(), ", " + quoted(omitted.keySet()));
        }
        return Optional.of(String.join(", ", omitted.values()));
    }

    /** Only in the outermost select list does an untyped literal take its column's type, so that list stays outermost. */
    private static void appendToQuery(Query source, String added, Edits edits) {
        if (source.body() instanceof Query inner) {
            appendToQuery(inner, added, edits);
        } else if (source.body() instanceof QueryBody.Select select
                && !select.items().isEmpty()
                && (!select.distinct() || !select.distinctOn().isEmpty())) {
            edits.insertBefore(
                    select.items().get(select.items().size() - 1).span().to(), ", " + added);
        } else {
            edits.insertBefore(source.span().from(), "SELECT *, " + added + " FROM (");
            edits.insertBefore(source.span().to(), ") AS pgbraid_source");
        }
    }

    private Optional<List<String>> givenColumns(List<Statement.Target> columns, Supplier<Optional<Integer>> width) {
        List<String> names = target.columnList(columns);
        return columns.isEmpty()
                ? width.get()
                        .filter(known -> known > 0 && known <= names.size())
                        .map(known -> names.subList(0, known))
                : Optional.of(names);
    }

    public static String quoted(Collection<String> names) {
        return names.stream().map(Quoting::name).collect(Collectors.joining(", "));
    }
}
