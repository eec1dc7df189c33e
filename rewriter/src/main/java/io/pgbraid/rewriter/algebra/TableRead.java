package io.pgbraid.rewriter.algebra;

import io.pgbraid.metadata.catalog.Index;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.statistics.TableStatistics;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.apache.calcite.plan.RelOptCluster;
import org.apache.calcite.rex.RexNode;

/** Some columns of a table, or of a view that nodes expand themselves. */
public final class TableRead extends Operation {
    private final Access access;
    private final List<String> names;
    private final Locus locus;
    private final Estimate estimate;

    /**
     * How the table is read.
     *
     * @param table its quoted name, after any ONLY
     * @param sample a TABLESAMPLE clause, or empty
     * @param indexes those that cover all rows
     * @param statistics by the name of a column
     */
    public record Access(
            String table,
            String alias,
            String sample,
            Optional<RowLock> lock,
            List<Index> indexes,
            Optional<Placement.Sharded> sharding,
            Map<String, TableStatistics.ColumnStatistics> statistics) {
        public boolean isPlain() {
            return sample.isEmpty() && lock.isEmpty();
        }

        public Access with(Optional<RowLock> other) {
            return new Access(table, alias, sample, other, indexes, sharding, statistics);
        }
    }

    public TableRead(
            RelOptCluster cluster,
            Access access,
            List<String> names,
            List<ColumnType> types,
            Locus locus,
            Estimate estimate) {
        super(cluster, List.of(), types);
        this.access = access;
        this.names = names;
        this.locus = locus;
        this.estimate = estimate;
    }

    public Access access() {
        return access;
    }

    public List<String> names() {
        return names;
    }

    public Locus locus() {
        return locus;
    }

    public Estimate estimate() {
        return estimate;
    }

    public boolean leadsAnIndex(int column) {
        return access.indexes.stream().anyMatch(index -> index.columns().get(0).equals(names.get(column)));
    }

    TableRead unlockedWith(List<RowLock.NamedColumn> more) {
        return new TableRead(
                getCluster(),
                access.with(Optional.empty()),
                PlanNode.concat(
                        names, more.stream().map(RowLock.NamedColumn::name).toList()),
                PlanNode.concat(
                        Relations.types(this),
                        more.stream().map(RowLock.NamedColumn::type).toList()),
                locus,
                new Estimate(
                        estimate.rows(),
                        PlanNode.concat(estimate.distinct(), Collections.nCopies(more.size(), estimate.rows()))));
    }

    public TableRead keep(List<Integer> columns) {
        List<RexNode> kept =
                columns.stream().map(index -> Relations.column(this, index)).toList();
        return new TableRead(
                getCluster(),
                access,
                columns.stream().map(names::get).toList(),
                Expressions.types(kept),
                locus.through(kept),
                new Estimate(
                        estimate.rows(),
                        columns.stream().map(estimate.distinct()::get).toList()));
    }
}
