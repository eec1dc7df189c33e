package io.pgbraid.proxy.cli;

import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.config.LiveConfig;
import io.pgbraid.proxy.server.ProxyServer;
import java.util.concurrent.CompletableFuture;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

/** Runs the proxy in front of the user's servers. */
@Command(name = "serve", description = "Run the proxy in front of your PostgreSQL servers.")
final class ServeCommand implements Runnable {
    private static final Logger LOG = LoggerFactory.getLogger(ServeCommand.class);

    @Mixin
    private ConfigOptions options = new ConfigOptions();

    @Override
    public void run() {
        LiveConfig config = new LiveConfig(options::load);
        Logging.use(config.get().get(ConfigKeys.LOG_FORMAT));
        try (ProxyServer server = ProxyServer.start(config)) {
            Signals signals = Signals.install();
            LOG.info("{}", Addresses.describe(config.get(), server));
            CompletableFuture<?> opened = server.opened();
            opened.exceptionally(failure -> {
                signals.giveUp();
                return null;
            });
            signals.awaitStop(() -> reload(config));
            if (opened.isCompletedExceptionally()) {
                opened.join();
            }
            LOG.info(
                    "stopping once the open transactions end, or after {}",
                    config.get().show(ConfigKeys.SHUTDOWN_TIMEOUT));
            server.drain(config.get().shutdownTimeout());
        }
        LOG.info("stopped");
    }

    private static void reload(LiveConfig config) {
        try {
            config.reload();
        } catch (RuntimeException failure) {
            LOG.error("kept the old configuration: {}", Main.describe(failure));
        }
    }
}
