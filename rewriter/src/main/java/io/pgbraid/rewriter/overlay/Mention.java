package io.pgbraid.rewriter.overlay;

import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.ArrayList;
import java.util.List;

/**
 * One place where a statement names an overlaid relation, with the expressions that refer to that place.
 *
 * @param owner the SELECT, TABLE or write that has the entry
 * @param references columns, whole rows and stars
 */
record Mention(
        FromItem.Table table, OverlaidRelation relation, Syntax owner, Place place, List<Expression> references) {
    enum Place {
        /** Directly in the FROM list of a SELECT, or after TABLE, where the query's WHERE sees all its rows. */
        LISTED,
        /** In a join, or beside the target of a write. */
        JOINED,
        /** The table that an UPDATE or DELETE changes. */
        TARGET
    }

    Mention(FromItem.Table table, OverlaidRelation relation, Syntax owner, Place place) {
        this(table, relation, owner, place, new ArrayList<>());
    }
}
