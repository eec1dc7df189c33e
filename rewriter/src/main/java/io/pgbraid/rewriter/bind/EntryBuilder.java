package io.pgbraid.rewriter.bind;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.rewriter.algebra.Behavior;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.PgType;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.deparse.SqlTemplate;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.syntax.FromItem;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;
import org.jspecify.annotations.Nullable;

/** Gives one entry of FROM its names, and the value of its whole row. */
final class EntryBuilder {
    private final Source source;
    private final String name;
    private final List<String> columnAliases;

    EntryBuilder(Source source, String name, FromItem.@Nullable Alias alias) {
        this.source = source;
        this.name = name;
        this.columnAliases = alias == null ? List.of() : alias.columns();
    }

    /** @param rowType that of a view; other rows are anonymous records */
    BoundFrom of(BoundQuery query, Optional<Supplier<ColumnType>> rowType) {
        return ofTable(query.relation(), query.fields(), List.of(), List.of(), rowType);
    }

    BoundFrom ofFunction(BoundQuery rows, boolean scalar) {
        Optional<RexNode> wholeRow =
                Optional.of(Relations.column(rows.relation(), 0)).filter(column -> scalar);
        return new BoundFrom(
                rows.relation(),
                Namespace.of(new Namespace.Entry(name, rows.fields(), List.of(), wholeRow, List.of())));
    }

    BoundFrom ofTable(
            RelNode relation,
            List<Field> fields,
            List<Field> hidden,
            List<RexNode> primaryKey,
            Optional<Supplier<ColumnType>> rowType) {
        List<Field> columns = Field.renamed(fields, columnAliases);
        if (!source.readsRowOf(name, Field.names(PlanNode.concat(columns, hidden)))) {
            return new BoundFrom(
                    relation, Namespace.of(new Namespace.Entry(name, columns, hidden, Optional.empty(), primaryKey)));
        }
        // An outer join pads with a NULL row, which differs from a row of NULLs.
        RelNode marked = Relations.append(relation, List.of(Scalars.marker()));
        RexNode row = rowType.map(type -> named(columns, type.get())).orElseGet(() -> anonymous(columns));
        RexNode wholeRow = Scalars.template(
                "",
                "CASE WHEN {} THEN {} END",
                Expressions.type(row),
                Relations.column(marked, Relations.width(relation)),
                row);
        return new BoundFrom(
                marked, Namespace.of(new Namespace.Entry(name, columns, hidden, Optional.of(wholeRow), primaryKey)));
    }

    /**
     * For a table with domains. Its whole row is built where it is read, from values that have the domains' types already,
     * so that they are not checked again.
     */
    BoundFrom ofTableWithDomains(
            RelNode relation,
            List<Field> fields,
            List<Field> hidden,
            List<RexNode> primaryKey,
            Supplier<ColumnType> rowType) {
        BoundFrom plain = ofTable(relation, fields, hidden, primaryKey, Optional.empty());
        Namespace.Entry entry = plain.names().entries().get(0);
        if (entry.wholeRow().isEmpty()) {
            return plain;
        }
        RelNode rows = Relations.append(plain.relation(), List.of(named(fields, rowType.get())));
        List<Field> unnamed = PlanNode.concat(
                hidden, List.of(new Field(Namespace.PLAIN_ROW, entry.wholeRow().get())));
        return new BoundFrom(
                rows,
                Namespace.of(new Namespace.Entry(
                        name,
                        entry.columns(),
                        unnamed,
                        Optional.of(Relations.column(rows, plain.width())),
                        primaryKey)));
    }

    private static RexNode named(List<Field> columns, ColumnType type) {
        return Scalars.cast(ScalarBinder.row(Field.values(columns)), type);
    }

    /** Only a subquery can give the fields of a record their names. */
    private RexNode anonymous(List<Field> columns) {
        String alias = source.binder.scalarAliases.next();
        String list = IntStream.range(0, columns.size())
                .mapToObj(index -> SqlTemplate.mark(index) + " AS "
                        + Quoting.name(columns.get(index).name()))
                .collect(Collectors.joining(", "));
        SqlTemplate text =
                SqlTemplate.in("(SELECT COALESCE(" + alias + ".*) FROM (SELECT " + list + ") " + alias + ")");
        return Scalars.call(
                new Form.Template(text.fragments(), "subquery", Behavior.PURE), PgType.RECORD, Field.values(columns));
    }
}
