package io.pgbraid.rewriter.physical;

import java.util.List;

/** Which rows a join returns. Two rows match if their keys are equal and the condition is true. */
public enum JoinKind {
    INNER,
    LEFT,
    RIGHT,
    FULL,
    /** Like LEFT, but a second match is error 21000: a scalar subquery. */
    SINGLE,
    /** The left columns of rows with a match. */
    SEMI,
    /** The left columns of rows with none. */
    ANTI,
    /** The right columns of rows with a match. */
    RIGHT_SEMI,
    /** The right columns of rows with none. */
    RIGHT_ANTI,
    /**
     * The left columns and a boolean: true for a match, else NULL if for some right row the keys and the condition
     * came to NULL, else false. That is IN and ANY; for EXISTS, wrap the condition in IS TRUE.
     */
    MARK,
    /** The left columns of rows whose MARK would be false: NOT IN. */
    NULL_AWARE_ANTI;

    public List<ColumnType> columns(List<ColumnType> left, List<ColumnType> right) {
        return switch (this) {
            case INNER, LEFT, RIGHT, FULL, SINGLE -> PlanNode.concat(left, right);
            case SEMI, ANTI, NULL_AWARE_ANTI -> left;
            case RIGHT_SEMI, RIGHT_ANTI -> right;
            case MARK -> PlanNode.concat(left, List.of(ColumnType.BOOLEAN));
        };
    }
}
