package io.pgbraid.coordinator.run;

import io.pgbraid.cluster.environment.Descriptions;
import io.pgbraid.cluster.environment.Environments;
import io.pgbraid.cluster.oid.OidMaps;
import io.pgbraid.cluster.pool.Pools;
import io.pgbraid.rewriter.route.Router;

/** What all sessions of a proxy share. */
public record Services(
        Router router,
        Tasks tasks,
        Descriptions descriptions,
        Environments environments,
        OidMaps oidMaps,
        Pools pools) {}
