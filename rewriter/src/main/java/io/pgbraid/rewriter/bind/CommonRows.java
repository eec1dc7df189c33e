package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.Ordered;
import io.pgbraid.rewriter.algebra.PgLock;
import io.pgbraid.rewriter.algebra.PgSort;
import io.pgbraid.rewriter.algebra.Recursion;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.SharedRows;
import io.pgbraid.rewriter.algebra.WorkRows;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.With;
import java.util.List;
import org.apache.calcite.rel.RelNode;
import org.jspecify.annotations.Nullable;

/**
 * One query of a WITH clause (a CTE). It is bound when it is first read, and is either expanded in place or computed
 * once for all readers.
 */
final class CommonRows {
    private final QueryBinder queries;
    private final With.CommonTable table;
    private final OuterScope surroundings;
    private final boolean recursive;
    private final boolean reused;
    private @Nullable BoundQuery bound;

    private CommonRows(
            QueryBinder queries, With.CommonTable table, OuterScope surroundings, boolean recursive, boolean reused) {
        this.queries = queries;
        this.table = table;
        this.surroundings = surroundings;
        this.recursive = recursive;
        this.reused = reused;
    }

    /** Declares the query's WITH clause, and returns the scope in which the query's body is bound. */
    static OuterScope declare(QueryBinder queries, Query query, OuterScope outer) {
        With with = query.with();
        if (with == null) {
            return outer;
        }
        return outer.with(outer.commonTables().declare(with, (table, seen) -> {
            long inside = with.recursive() ? uses(table.name(), table) : 0;
            return new CommonRows(queries, table, outer.with(seen), inside > 0, uses(table.name(), query) - inside > 1);
        }));
    }

    private static long uses(String name, Syntax within) {
        return within.descendants(FromItem.Table.class).stream()
                .filter(table -> table.name().equals(List.of(name)))
                .count();
    }

    BoundQuery readFrom(OuterScope reader) {
        BoundQuery rows = bound == null ? bind() : bound;
        bound = rows;
        if (reader.arguments() != surroundings.arguments() && Relations.isCorrelated(rows.relation())) {
            throw new Declined("a WITH query that refers to an outer query and is read in a subquery");
        }
        return rows;
    }

    private BoundQuery bind() {
        if (!(table.statement() instanceof Query query) || !table.addedColumns().isEmpty()) {
            throw new Declined("a SEARCH or CYCLE clause, or a write inside WITH");
        }
        BoundQuery rows = named(recursive ? recursion(query) : queries.bind(query, surroundings, List.of()));
        RelNode relation = Relations.bounded(rows.relation());
        boolean repeatable = Relations.isRepeatable(relation);
        boolean once = table.materialized()
                || PgLock.occursIn(relation)
                || Relations.behavior(relation).isVolatile()
                || (reused && !(repeatable && Relations.isTableFree(relation)));
        if (!once) {
            return rows;
        }
        // Such rows differ from one run of the enclosing query to the next, so they cannot be kept.
        boolean varies = Relations.isCorrelated(relation) || Relations.variesByRound(relation);
        if (varies && reused && !repeatable) {
            throw new Declined("a WITH query that refers to an outer query and is read twice");
        }
        return varies ? rows : new BoundQuery(shared(relation), rows.names());
    }

    /** Shared rows keep no order, so each reader restores it. */
    private static RelNode shared(RelNode relation) {
        Ordered ordered = Ordered.of(relation);
        return Relations.keepFirst(
                PgSort.of(new SharedRows(ordered.relation()), ordered.keys()), Relations.width(relation));
    }

    private BoundQuery named(BoundQuery rows) {
        return new BoundQuery(rows.relation(), Field.names(Field.renamed(rows.fields(), table.columns())));
    }

    private BoundQuery recursion(Query query) {
        if (!(query.body() instanceof QueryBody.SetOperation union) || uses(table.name(), union.left()) > 0) {
            throw new Declined("a recursive query of an unusual form");
        }
        OuterScope inner = declare(queries, query, surroundings);
        BoundQuery seed = named(queries.bind(union.left(), inner));
        WorkRows work = new WorkRows(seed.relation());
        bound = new BoundQuery(work, seed.names());
        RelNode step = QueryBinder.coerce(queries.bind(union.right(), inner), Relations.types(work));
        return new BoundQuery(new Recursion(work.getId(), seed.relation(), step, !union.all()), seed.names());
    }
}
