package io.pgbraid.rewriter.locate;

import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.Optional;

/**
 * One use of a table, or of a routine that is distributed by an argument.
 *
 * @param site where the statement names it, or the view that it lies behind
 * @param pin present if it is sharded and only these keys matter
 * @param anchored whether the rows that matter are on the node of the row that the statement writes
 * @param locksEveryCopy whether it is a FOR UPDATE of a reference table that must keep out the checks of foreign keys on
 *     every node, which no statement on one node can
 */
public record Access(
        Syntax site, Placement placement, Use use, Optional<Pin> pin, boolean anchored, boolean locksEveryCopy) {
    /** What the statement does with it. */
    public enum Use {
        READ,
        /** Updates, deletes or merges into the rows, or writes to a table that is not sharded. */
        WRITE,
        /** Gives rows their key, by an insert or an assignment. */
        STORE,
        CALL
    }

    /** Whether each node that the statement writes has the rows that matter. */
    public boolean isOnWritersNode() {
        return anchored || placement instanceof Placement.Reference;
    }

    public boolean isSharded() {
        return placement instanceof Placement.Sharded;
    }
}
