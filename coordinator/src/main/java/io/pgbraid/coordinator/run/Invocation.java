package io.pgbraid.coordinator.run;

import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Handler;
import java.util.List;
import java.util.Set;

/**
 * One statement, bound and routed to a task.
 *
 * @param relations those that it can reach, by their OIDs
 * @param standing how the statement stands within its transaction
 * @param prepared whether the client keeps it under a name, so that nodes may keep its scans too
 * @param cursor whether it is the query of a cursor that WHERE CURRENT OF may name
 */
public record Invocation(
        Handler handler,
        Set<Effect> sessionEffects,
        Set<Long> relations,
        SqlText statement,
        List<Parameter> parameters,
        ResultFormats formats,
        Description description,
        Environment environment,
        Standing standing,
        boolean prepared,
        boolean cursor) {
    /** From the most bound to the least. */
    public enum Standing {
        /** In a block, or beside other statements. */
        INSIDE,
        /** Nothing came before it, but more may follow before the Sync. */
        FIRST,
        /** The whole of its transaction. */
        ALONE
    }

    public boolean mayWrite() {
        return sessionEffects.contains(Effect.WRITES)
                || handler == Handler.WRITE
                || handler == Handler.SCHEMA
                || handler == Handler.ADMIN;
    }

    /** Whether its transaction exists only to read, and so may keep one snapshot and need not be committed. */
    public boolean isLoneRead() {
        return standing == Standing.ALONE && !mayWrite() && SideEffects.onlyReads(sessionEffects);
    }
}
