package io.pgbraid.rewriter.algebra;

import io.pgbraid.rewriter.physical.ColumnType;
import java.util.List;
import org.apache.calcite.plan.RelOptCluster;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;

/** A query over no table, as text: VALUES, a function in FROM, or the one row of a SELECT without FROM. */
public final class RowSource extends Operation {
    private static final RexNode ONE_ROW = Scalars.template("", "SELECT", PgType.RECORD);

    private final RexNode query;
    private final double rows;

    /** @param query a template whose operands read no column */
    public RowSource(RelOptCluster cluster, RexNode query, List<ColumnType> columns, double rows) {
        super(cluster, List.of(), columns);
        this.query = query;
        this.rows = rows;
    }

    public static RowSource oneRow(RelOptCluster cluster) {
        return new RowSource(cluster, ONE_ROW, List.of(), 1);
    }

    public static boolean isOneRow(RelNode relation) {
        return relation instanceof RowSource source && source.query.equals(ONE_ROW);
    }

    public RexNode query() {
        return query;
    }

    public double rows() {
        return rows;
    }

    @Override
    List<RexNode> expressions() {
        return List.of(query);
    }
}
