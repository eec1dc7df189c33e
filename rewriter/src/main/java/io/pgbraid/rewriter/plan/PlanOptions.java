package io.pgbraid.rewriter.plan;

import io.pgbraid.rewriter.distribute.Shipping;

/**
 * What a plan may do.
 *
 * @param keepsSnapshot whether reads that start late see the snapshot of the first, which lookups and shipping need
 * @param forCursor whether rows carry their positions, for WHERE CURRENT OF
 */
public record PlanOptions(boolean keepsSnapshot, Shipping shipping, boolean forCursor) {
    public PlanOptions {
        shipping = keepsSnapshot ? shipping : Shipping.NEVER;
        forCursor &= keepsSnapshot;
    }

    public PlanOptions(boolean keepsSnapshot, Shipping shipping) {
        this(keepsSnapshot, shipping, false);
    }
}
