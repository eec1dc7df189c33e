package io.pgbraid.coordinator.driver;

import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.run.SideEffects;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.overlay.Overlaying;
import io.pgbraid.rewriter.route.Route;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Collects the routes of a Query message's statements, for as long as one node could take the message as it is. */
final class WholeQueryRouting {
    private @Nullable NodeId node;
    private boolean writes;
    private boolean readsTime;
    private boolean pinsTime;
    private boolean onlyReadsTables = true;
    private Set<Effect> lastEffects = Set.of();

    /** Whether the transaction can take statements with no further step. */
    static boolean suits(Transaction transaction) {
        return transaction.status() != Transaction.Status.FAILED
                && transaction.failure().isAbsent()
                && ((transaction.isUntouched() && transaction.keptSnapshot().isNeedlessAlone())
                        || !transaction.keptSnapshot().isDue());
    }

    /** Returns false if the statement does not go with those before it. */
    boolean add(RoutedStatement routed, SqlText text) {
        if (routed.overlaying() != Overlaying.NONE) {
            return false;
        }
        if (routed.route() instanceof Route.OneNode one && (node == null || node.equals(one.node()))) {
            node = one.node();
        } else if (!(routed.route() instanceof Route.AnyNode)) {
            return false;
        }
        Set<Effect> sessionEffects = routed.analysis().sessionEffects();
        // Only a Query message gets the rows of the rule on pg_settings. What follows might need the new settings.
        boolean fits = SideEffects.areNone(sessionEffects)
                || (text.is(0, "update") && SideEffects.onlyChangesSettings(sessionEffects));
        if (!fits || !SideEffects.areNone(lastEffects)) {
            return false;
        }
        lastEffects = sessionEffects;
        writes |= routed.has(Effect.WRITES);
        readsTime |= SideEffects.readsTime(sessionEffects);
        pinsTime |= routed.has(Effect.PINNED_TIME);
        onlyReadsTables &= routed.onlyReadsTables();
        return true;
    }

    /** Null if now() on their node is not the transaction's time, so that the text must be rewritten. */
    @Nullable
    QueryRoute route(Environment environment, Transaction transaction) {
        NodeId chosen = node != null ? node : transaction.participants().anyNode();
        return pinsTime && !transaction.clock().isKeptBy(chosen)
                ? null
                : new QueryRoute(environment, chosen, writes, readsTime, onlyReadsTables, lastEffects);
    }
}
