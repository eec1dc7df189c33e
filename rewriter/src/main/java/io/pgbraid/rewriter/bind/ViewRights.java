package io.pgbraid.rewriter.bind;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;

/** Keeps privileges and row-level security in force when the proxy expands a view. */
public final class ViewRights {
    private ViewRights() {}

    /** A condition that is always true, but that a node rejects if the role may not read the view. */
    public static String check(Relation view, Scope scope) {
        refuseForeignPolicies(view, scope);
        // A read at a held snapshot may have no locking clause in its plan, and a false condition leaves the view's
        // out.
        boolean locks = new EffectAnalyzer(scope).ofRead(view).has(Effect.WRITES);
        return "NOT EXISTS (SELECT FROM " + view.qualifiedName() + (locks ? " WHERE false" : "") + " LIMIT 0)";
    }

    /**
     * Refuses another role's view over a table with row-level security. Expanded, it would get the reader's policies,
     * where PostgreSQL applies those of the view's owner.
     */
    private static void refuseForeignPolicies(Relation view, Scope scope) {
        if (view.view().orElseThrow().securityInvoker() || view.owner().equals(scope.role())) {
            return;
        }
        for (Relation table : new EffectAnalyzer(scope).ofRead(view).relations()) {
            if (table.rowSecurity()) {
                throw PgException.refusal(
                        "view " + view + " combines rows of several nodes from " + table
                                + ", which has row-level security",
                        "Set security_invoker on the view, or group and join by the shard key inside it.");
            }
        }
    }
}
