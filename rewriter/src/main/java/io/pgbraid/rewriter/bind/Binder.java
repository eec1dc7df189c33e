package io.pgbraid.rewriter.bind;

import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.statistics.Statistics;
import io.pgbraid.rewriter.algebra.Estimate;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.deparse.Aliases;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Query;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;
import org.apache.calcite.plan.RelOptCluster;
import org.apache.calcite.rel.RelNode;

/** Turns one query into algebra. It throws {@link Declined} if the algebra cannot express the query. */
public final class Binder {
    final Types types;
    final Statistics statistics;
    final RelOptCluster cluster = Relations.newCluster();
    final Aliases scalarAliases = Aliases.forScalars();
    final Function<RelNode, Optional<Locus>> locator;
    final Function<RelNode, Estimate> estimator;
    CursorTables cursorTables = CursorTables.NONE;

    /**
     * @param locator where nodes could compute all of a query by themselves, if they could
     * @param estimator the size of a query's result
     */
    public Binder(
            Types types,
            Statistics statistics,
            Function<RelNode, Optional<Locus>> locator,
            Function<RelNode, Estimate> estimator) {
        this.types = types;
        this.statistics = statistics;
        this.locator = locator;
        this.estimator = estimator;
    }

    /** The same, with a {@link RowPosition} after the columns for each table that WHERE CURRENT OF could write. */
    public RelNode bindCursor(Query query, SqlText text, Scope scope) {
        cursorTables = CursorTables.of(query);
        return bind(query, text, scope);
    }

    public RelNode bind(Query query, SqlText text, Scope scope) {
        return new QueryBinder(new Source(this, query, text, scope))
                .bind(query, OuterScope.none(), List.of())
                .relation();
    }
}
