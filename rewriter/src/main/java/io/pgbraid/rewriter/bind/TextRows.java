package io.pgbraid.rewriter.bind;

import io.pgbraid.metadata.value.ResultColumn;
import io.pgbraid.rewriter.algebra.Behavior;
import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.PgType;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.RowSource;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.List;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;

/** Binds a query that reads no table and stays text: VALUES, or functions in FROM or in a select list. */
final class TextRows {
    /** What PostgreSQL guesses too, if it knows nothing better. */
    static final int ROWS_OF_A_FUNCTION = 100;

    private final Source source;

    TextRows(Source source) {
        this.source = source;
    }

    /** @param operands they read no column, but may hold subqueries */
    BoundQuery bind(List<String> fragments, List<RexNode> operands, Behavior behavior, double rows) {
        Form.Template form = new Form.Template(fragments, "", behavior);
        List<ResultColumn> columns = source.types.describe(source.types.sample(form, operands, true));
        List<ColumnType> types = columns.stream()
                .map(column -> source.types.derived(column.type(), operands))
                .toList();
        if (columns.size() > 1
                && types.stream()
                        .anyMatch(type -> type.collation() != null && !type.equals(source.types.of(type.oid())))) {
            throw new Declined("a collation among several columns of VALUES or of a function");
        }
        SelectRows subqueries = new SelectRows(RowSource.oneRow(source.binder.cluster));
        RexNode query = subqueries.withoutSubqueries(Scalars.call(form, PgType.RECORD, operands));
        RelNode relation = subqueries.relation();
        if (RowSource.isOneRow(relation)) {
            relation = new RowSource(source.binder.cluster, query, types, rows);
        } else {
            List<RexNode> added = subqueries.expand(query, types, rows);
            relation = Relations.project(subqueries.relation(), added);
        }
        return new BoundQuery(relation, columns.stream().map(ResultColumn::name).toList());
    }
}
