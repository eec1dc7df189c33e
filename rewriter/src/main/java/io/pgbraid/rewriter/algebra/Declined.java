package io.pgbraid.rewriter.algebra;

/** Says that the algebra cannot express a query exactly, which leaves it to a node to finish. */
public final class Declined extends RuntimeException {
    private static final long serialVersionUID = 1L;

    /** @param construct what the query holds, as a noun phrase */
    public Declined(String construct) {
        super(construct, null, false, false);
    }
}
