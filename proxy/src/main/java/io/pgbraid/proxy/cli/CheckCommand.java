package io.pgbraid.proxy.cli;

import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.proxy.config.ProxyConfig;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

/** Makes the checks that {@code serve} makes at its start, and changes nothing. */
@Command(name = "check", description = "Check the configuration and the servers, and change nothing.")
final class CheckCommand implements Runnable {
    @Mixin
    private ConfigOptions options = new ConfigOptions();

    @Override
    public void run() {
        ProxyConfig config = options.load();
        System.out.println("The configuration is valid.");
        MetadataStore.check(config.nodes());
        config.nodes().forEach(node -> System.out.println("Node " + node + " is ready."));
    }
}
