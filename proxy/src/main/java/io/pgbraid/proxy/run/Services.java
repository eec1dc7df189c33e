package io.pgbraid.proxy.run;

import io.pgbraid.proxy.config.LiveConfig;
import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.environment.Descriptions;
import io.pgbraid.proxy.environment.Environments;
import io.pgbraid.proxy.oid.OidMaps;
import io.pgbraid.proxy.pool.Pools;
import io.pgbraid.rewriter.route.Router;

/** What all sessions of a proxy share. */
public record Services(
        Router router,
        Tasks tasks,
        Descriptions descriptions,
        Environments environments,
        OidMaps oidMaps,
        Pools pools,
        LiveConfig liveConfig) {
    public ProxyConfig config() {
        return liveConfig.get();
    }
}
