package io.pgbraid.rewriter.physical;

/** Two columns that must be equal. They have one type and collation, except that integers of any width mix. */
public record JoinKey(int left, int right, Nulls nulls) {
    /** What a NULL on either side makes of the comparison. */
    public enum Nulls {
        /** False, as in ON and WHERE. */
        DIFFER,
        /** As by IS NOT DISTINCT FROM. */
        MATCH,
        /** NULL, as for the operands of IN. Only MARK and NULL_AWARE_ANTI can tell it from DIFFER. */
        UNKNOWN
    }

    public static JoinKey of(int left, int right) {
        return new JoinKey(left, right, Nulls.DIFFER);
    }
}
