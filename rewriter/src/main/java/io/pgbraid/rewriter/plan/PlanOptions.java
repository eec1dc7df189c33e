package io.pgbraid.rewriter.plan;

import io.pgbraid.rewriter.distribute.Shipping;

/**
 * What a plan may do.
 *
 * @param keepsSnapshot whether reads that start late see the snapshot of the first, which lookups and shipping need
 */
public record PlanOptions(boolean keepsSnapshot, Shipping shipping) {
    public PlanOptions {
        shipping = keepsSnapshot ? shipping : Shipping.NEVER;
    }
}
