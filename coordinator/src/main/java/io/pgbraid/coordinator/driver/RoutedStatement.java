package io.pgbraid.coordinator.driver;

import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.coordinator.run.SideEffects;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.overlay.Overlaying;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Route;

/** A statement with its keys bound, by the catalog and the settings of this moment. Act on it before any wait. */
public record RoutedStatement(Environment environment, Analysis analysis, Route route) {
    /** The task that runs it. A statement of one node that still needs a task is run as a query. */
    public Handler handler() {
        return route instanceof Route.Handled handled ? handled.handler() : Handler.QUERY;
    }

    public Overlaying overlaying() {
        Overlaying overlaying = analysis.overlaying();
        return overlaying == Overlaying.NONE
                        || (overlaying instanceof Overlaying.Edited edited && edited.essential())
                        || environment.isOn(ProxySetting.CATALOG_OVERLAY)
                ? overlaying
                : Overlaying.NONE;
    }

    public boolean has(Effect effect) {
        return analysis.sessionEffects().contains(effect);
    }

    /** Whether it reads tables and leaves nothing behind. */
    public boolean onlyReadsTables() {
        return SideEffects.onlyReads(analysis.sessionEffects())
                && !analysis.relations().isEmpty();
    }
}
