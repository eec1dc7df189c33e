package io.pgbraid.coordinator.driver;

import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.rewriter.effect.Effect;
import java.util.Set;

/**
 * The one node for all statements of a Query message.
 *
 * @param lastEffects those of the last statement, since only it may leave more than rows behind
 */
public record QueryRoute(
        Environment environment,
        NodeId node,
        boolean writes,
        boolean readsTime,
        boolean onlyReadsTables,
        Set<Effect> lastEffects) {}
