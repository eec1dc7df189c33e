package io.pgbraid.rewriter.algebra;

/**
 * The properties of an expression that limit where and how often it may be evaluated.
 *
 * @param isVolatile each call may give another result
 * @param homeOnly it needs something that only the home node has, such as sequences, OIDs or unsharded rows
 */
public record Behavior(boolean isVolatile, boolean homeOnly, boolean returnsSet) {
    public static final Behavior PURE = new Behavior(false, false, false);

    public Behavior and(Behavior other) {
        return new Behavior(isVolatile || other.isVolatile, homeOnly || other.homeOnly, returnsSet || other.returnsSet);
    }

    public Behavior withoutSet() {
        return new Behavior(isVolatile, homeOnly, false);
    }
}
