package io.pgbraid.proxy.metrics;

import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.config.ProxyConfig;
import java.util.Locale;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Logs the statements that take longer than the configuration allows. */
final class SlowStatementLog {
    private static final Logger LOG = LoggerFactory.getLogger(SlowStatementLog.class);

    private final Supplier<ProxyConfig> config;

    SlowStatementLog(Supplier<ProxyConfig> config) {
        this.config = config;
    }

    void consider(StatementRun run) {
        long threshold = config.get().get(ConfigKeys.LOG_SLOW_STATEMENTS).toNanos();
        if (threshold > 0 && run.nanos() >= threshold) {
            boolean withValues = config.get().get(ConfigKeys.LOG_STATEMENT_VALUES);
            LOG.info(
                    "slow statement: {} ms, route {}, {} nodes, {} rows{}: {}",
                    TimeUnit.NANOSECONDS.toMillis(run.nanos()),
                    run.route().label(),
                    run.nodes(),
                    run.rows(),
                    run.failed() ? ", failed" : "",
                    withValues && !mayHoldSecret(run)
                            ? StatementShape.shortened(run.text().text())
                            : StatementShape.of(run.text()));
        }
    }

    /** Passwords travel in role and server definitions, in DO blocks and in node URLs. */
    private static boolean mayHoldSecret(StatementRun run) {
        return run.route() == RouteKind.SCHEMA
                || run.route() == RouteKind.ADMIN
                || run.text().text().toLowerCase(Locale.ROOT).contains("password");
    }
}
